import type { VNode } from 'preact';
import { useLayoutEffect } from 'preact/hooks';
import type { Talk } from '../../shared/console/link.ts';
import type { PositionReport } from '../../shared/console/protocol.ts';
import { Icon } from '../web/parts/icon.tsx';
import { useMixer } from './live/mixer.ts';
import { Name, Names } from './live/names.tsx';
import { leave, press, pushToTalk, release, selectPrivateCall, take } from './live/position.ts';
import { prefer, usePreference } from './live/preferences.ts';
import { update, useLive, useMayAct } from './live/state.ts';
import { Dialog } from './parts/dialog.tsx';
import type { Named } from './parts/listing.tsx';
import { Picker } from './parts/picker.tsx';
import { PrivateCall } from './talk/private-call.tsx';

/** Below every view, so that the operator can answer at any moment. */
export function TalkBar(): VNode {
  const [position, mayAct] = [useLive('position'), useMayAct()];
  const [isAdmin, volume, channel] = [useLive('isAdmin'), usePreference('volume'), useLive('channel')];
  useMixer();
  useLayoutEffect(() => {
    if (channel) prefer({ selected: channel });
    update({ broadcastTo: undefined });
    selectPrivateCall(undefined);
    pushToTalk.clearReason();
  }, [channel]);
  return (
    <footer class="talk-bar">
      {/* The bar grows upwards, so the newest is on top and the others stay where they are. */}
      {position?.privateCalls.toReversed().map((call) => (
        <PrivateCall key={call.channel} call={call} />
      ))}
      <div class="position">
        {position ? (
          <>
            <div>
              <small>{position.registered ? 'Registered as' : 'Not registered. Trying as'}</small>
              <strong>
                <Name id={position.user} />
              </strong>
            </div>
            {isAdmin && <button onClick={leave}>Leave</button>}
          </>
        ) : (
          <button class="primary" disabled={!mayAct || !isAdmin} onClick={() => update({ choosingUser: true })}>
            Listen and talk as…
          </button>
        )}
      </div>
      <TalkButton position={position} />
      <div class="hearing">
        <div>
          <small>Listening to</small>
          <strong>{position?.listening.length ? <Names ids={position.listening} /> : 'No group'}</strong>
        </div>
        <Icon name="speaker" />
        <input
          type="range"
          aria-label="Volume"
          min="0"
          max="2"
          step="0.1"
          value={volume}
          onInput={(event) => prefer({ volume: event.currentTarget.valueAsNumber })}
        />
      </div>
      {useLive('choosingUser') && <UserChoice />}
    </footer>
  );
}

function headline(talk: Talk): string {
  if (talk.state === 'queued') return talk.place ? `Number ${talk.place} in the queue on` : 'In the queue on';
  return {
    idle: 'Talk to',
    waiting: 'Asking for the floor on',
    talking: 'Transmitting to',
    stalled: 'Nothing is getting through to',
  }[talk.state];
}

function TalkButton({ position }: { readonly position: PositionReport | undefined }): VNode {
  const [talk, selected, microphone] = [useLive('talk'), useLive('channel'), useLive('microphone')];
  const [privateChannel, broadcastTo] = [useLive('privateChannel'), useLive('broadcastTo')];
  const channel = talk.state === 'idle' ? (privateChannel ?? selected) : talk.channel;
  const privateCall = position?.privateCalls.find((call) => call.channel === channel);
  const words = talk.state === 'idle' && channel === broadcastTo ? 'Broadcast to' : headline(talk);
  const target = privateCall
    ? [privateCall.peer ? <Name key="" id={privateCall.peer} /> : 'the caller', ' in private']
    : channel && <Name id={channel} />;
  if (position && typeof microphone === 'object') {
    return (
      <button class="talk refused" onClick={() => pushToTalk.openMicrophone()}>
        <Icon name="warning" />
        <span>
          <strong>You can listen, but not talk</strong>
          <small>{microphone.fault}. Click to try again.</small>
        </span>
      </button>
    );
  }
  const obstacle =
    (!position && 'Choose a user to talk as') ||
    (microphone !== 'open' && 'Waiting for the microphone') ||
    (!channel && 'Select a group');
  const reason = talk.state === 'idle' ? talk.reason : undefined;
  const hint = {
    idle: 'Hold this button or T',
    waiting: 'Wait for the tone',
    queued: 'Keep holding',
    talking: 'Speak now',
    stalled: 'Nobody hears you',
  };
  const isActivation = ({ key }: KeyboardEvent): boolean => key === ' ' || key === 'Enter';
  return (
    <button
      class={`talk ${reason || talk.state === 'stalled' ? 'refused' : talk.state}`}
      aria-disabled={Boolean(obstacle)}
      onPointerDown={(event) => {
        if (event.button !== 0) return;
        event.currentTarget.setPointerCapture(event.pointerId);
        press();
      }}
      onPointerUp={release}
      onPointerCancel={release}
      onKeyDown={(event) => isActivation(event) && !event.repeat && press()}
      onKeyUp={(event) => isActivation(event) && release()}
      onBlur={release}
    >
      <Icon name="microphone" />
      <span aria-live="polite">
        <strong>{channel && !obstacle ? [words, ' ', target] : 'Push to talk'}</strong>
        <small>{obstacle || (reason ?? hint[talk.state])}</small>
      </span>
      <Level />
    </button>
  );
}

function Level(): VNode {
  return <i class="level" style={{ transform: `scaleX(${useLive('level')})` }} />;
}

function UserChoice(): VNode {
  const close = (): void => update({ choosingUser: false });
  const choose = (user: string): void => {
    close();
    take(user);
  };
  return (
    <Dialog title="Listen and talk as" onClose={close}>
      <p>The console registers as a client of this user, with that user's groups, rights and floor priority.</p>
      <Picker<Named & { disabled: boolean; homedIn: string }>
        of="users"
        label="Search users"
        open
        offer={({ disabled, homedIn }) => !disabled && homedIn === 'mcptt'}
        onPick={choose}
      />
      <footer>
        <button onClick={close}>Close</button>
      </footer>
    </Dialog>
  );
}
