import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { learnTalkKey, setHeadsetButton } from '../device/buttons.ts';
import { locate } from '../live/emergency.ts';
import { signOut } from '../live/session.ts';
import { save, useRadio } from '../live/state.ts';
import { setLocationSharing } from '../live/unit.ts';

export function More(): VNode {
  const [{ talkKey, headsetButton = false }, awake, user] = [useRadio('saved'), useRadio('awake'), useRadio('user')];
  const [learning, setLearning] = useState(false);
  useEffect(() => (learning ? learnTalkKey(() => setLearning(false)) : undefined), [learning]);
  const keys = talkKey ? `${talkKey}, or Space` : 'Space. You can add a Bluetooth or side button';
  return (
    <section aria-labelledby="title">
      <h2 id="title">More</h2>
      <ul class="rows">
        <Setting title="Talk key" text={learning ? 'Press the key or button now' : keys}>
          <button onClick={() => (talkKey ? save({ talkKey: undefined }) : setLearning(!learning))}>
            {talkKey ? 'Remove' : learning ? 'Cancel' : 'Add'}
          </button>
        </Setting>
        {'mediaSession' in navigator && (
          <Setting title="Headset button" text="One press starts talking, and the next stops">
            <button
              class="switch"
              aria-label={`Headset button ${headsetButton ? 'on' : 'off'}`}
              aria-pressed={headsetButton}
              onClick={() => setHeadsetButton(!headsetButton)}
            >
              {headsetButton ? 'On' : 'Off'}
            </button>
          </Setting>
        )}
        <Sharing />
        <Setting title="Location for SOS" text={useRadio('locationFault') ?? 'Sent during your emergency'}>
          <button onClick={locate}>Allow</button>
        </Setting>
        <Setting
          title={awake ? 'The screen stays on' : 'The screen may lock by itself'}
          text="A locked phone, or another app in front, may stop the radio: you then hear nothing, and calls do not ring. It comes back when you open it."
        />
        <Setting title="Install" text="Choose “Add to Home Screen” in the browser's menu" />
        <Setting title="Logged in" text={user?.id ?? ''}>
          <button onClick={() => void signOut()}>Sign out</button>
        </Setting>
      </ul>
    </section>
  );
}

const sharingTexts = {
  off: 'Waiting for a position',
  waiting: 'Not shared yet',
  shared: 'The control room sees where you are',
  refused: 'The platform does not take your position',
};

function Sharing(): VNode {
  const [{ shareLocation: isOn = false }, fault] = [useRadio('saved'), useRadio('locationFault')];
  const sharing = useRadio('unit')?.sharing ?? 'waiting';
  return (
    <Setting title="Share my position" text={isOn ? (fault ?? sharingTexts[sharing]) : 'Only SOS sends your position'}>
      <button
        class="switch"
        aria-label={`Share my position ${isOn ? 'on' : 'off'}`}
        aria-pressed={isOn}
        onClick={() => setLocationSharing(!isOn)}
      >
        {isOn ? 'On' : 'Off'}
      </button>
    </Setting>
  );
}

function Setting({
  title,
  text,
  children,
}: {
  readonly title: string;
  readonly text: string;
  readonly children?: ComponentChildren;
}): VNode {
  return (
    <li>
      <span class="row">
        <span>
          <strong>{title}</strong> <small>{text}</small>
        </span>
      </span>
      {children}
    </li>
  );
}
