import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { displayName } from '../../../shared/console/names.ts';
import type { Alarm } from '../../../shared/messages/alarm.ts';
import { Icon } from '../../web/parts/icon.tsx';
import { act, ApiError, get, path } from '../live/api.ts';
import { speaker } from '../live/link.ts';
import { Name, useName } from '../live/names.tsx';
import { selectGroup } from '../live/position.ts';
import { notify, useLive, useMayAct } from '../live/state.ts';
import { Confirmed, onSingleClick } from '../parts/dialog.tsx';
import { Elapsed } from '../parts/time.tsx';

export const alarmTitles = { emergency: 'Emergency', 'imminent-peril': 'Imminent peril', alert: 'Alert' };

/** Above every view. It flashes, sounds and marks the tab until somebody acknowledges. */
export function Alarms(): VNode {
  const { alarms = [], moreAlarms = 0 } = useLive('board') ?? {};
  const mayWrite = useLive('mayWrite');
  const [hushed, setHushed] = useState<readonly string[]>([]);

  const unseen = alarms.filter(({ acknowledgedBy }) => !acknowledgedBy).map(({ id }) => id);
  const sounding = unseen.filter((key) => !hushed.includes(key));

  useEffect(() => {
    if (sounding.length === 0) return undefined;
    const { title } = document;
    const timer = setInterval(() => speaker.sound('alarm'), 3000);
    speaker.sound('alarm');
    document.title = `(${sounding.length}) EMERGENCY · ${title}`;
    return () => {
      clearInterval(timer);
      document.title = title;
    };
  }, [sounding.length]);

  /** For an operator who may not acknowledge. */
  const silence = (key: string): VNode | false =>
    sounding.includes(key) && (
      <button onClick={() => setHushed([...hushed.filter((one) => unseen.includes(one)), key])}>Silence</button>
    );
  return (
    <section class="alarms" aria-label="Emergencies and alerts" aria-live="assertive">
      {alarms.length + moreAlarms > 3 && <h2>{alarms.length + moreAlarms} emergencies and alerts</h2>}
      <ul>
        {alarms.map((alarm) => (
          <AlarmRow key={alarm.id} alarm={alarm} silence={!mayWrite && silence(alarm.id)} />
        ))}
      </ul>
    </section>
  );
}

function AlarmRow({ alarm, silence }: { readonly alarm: Alarm; readonly silence: VNode | false }): VNode {
  const { id, kind, group, callee, user, acknowledgedBy } = alarm;
  const [mayAct, mayWrite] = [useMayAct(), useLive('mayWrite')];
  const select = (): void => {
    location.hash = 'dispatch';
    if (group) selectGroup(group);
  };
  return (
    <li class={`alarm ${kind} ${acknowledgedBy ? 'seen' : 'unseen'}`}>
      <Icon name="warning" />
      <strong>{alarmTitles[kind]}</strong>
      <div class="details">
        <span class="who">
          <Name id={user} /> {(group ?? callee) && <span>{group ? 'in' : 'in a private call to'}</span>}{' '}
          {(group ?? callee) && <Name id={group ?? callee ?? ''} />}
        </span>
        <Facts alarm={alarm} />
      </div>
      {silence}
      {!acknowledgedBy && (
        <button
          class="acknowledge"
          aria-keyshortcuts="a"
          disabled={!mayAct}
          onClick={onSingleClick(() => void act('POST', path`/alarms/${id}/acknowledge`))}
        >
          Acknowledge
        </button>
      )}
      {mayWrite && alarm.location && (
        <a class="button" href={`#map?${new URLSearchParams({ user }).toString()}`}>
          Map
        </a>
      )}
      {group && <button onClick={select}>Go to group</button>}
      <Close alarm={alarm} />
    </li>
  );
}

/** A position that is this much newer than the alarm shows its own age. */
const laterReport = 5000;

function Facts({ alarm }: { readonly alarm: Alarm }): VNode {
  const { openedAt, location: place, locatedAt = openedAt, acknowledgedBy, cancelledAt, raisedAgain } = alarm;
  return (
    <span class="facts" aria-live="off">
      <Elapsed since={openedAt} />
      <span class="place">
        {place ? `${place.latitude.toFixed(5)}, ${place.longitude.toFixed(5)}` : 'No position'}
        {locatedAt - openedAt > laterReport && (
          <>
            {' '}
            (<Elapsed since={locatedAt} /> ago)
          </>
        )}
      </span>
      {cancelledAt !== undefined && <b>Cancelled by its owner</b>}
      {raisedAgain && (
        <b title="The radio may not have left its emergency. Ask its user.">Raised again after it was closed</b>
      )}
      {acknowledgedBy && (
        <span class="acknowledged">
          Acknowledged by <bdi title={acknowledgedBy}>{displayName(acknowledgedBy)}</bdi>
        </span>
      )}
    </span>
  );
}

function Close({ alarm: { id, user, cancelledAt } }: { readonly alarm: Alarm }): VNode {
  const name = useName(user);
  const close = async (): Promise<void> => {
    if (!(await act('POST', path`/alarms/${id}/close`)) || cancelledAt !== undefined) return;
    await get(path`/registrations/${user}`).catch((error: unknown) => {
      if (error instanceof ApiError && error.status === 404)
        notify(`The radio of ${name} is not registered here. It may still be in emergency, and raise the alarm again.`);
    });
  };
  return (
    <Confirmed
      label="Close alarm"
      question={
        <>
          Close the alarm of <Name id={user} />?
        </>
      }
      consequence="Their emergency and alerts end, and their radio is told. A radio that is out of reach or ignores this stays in emergency until its user cancels, and its next call raises a new alarm."
      onConfirm={close}
    />
  );
}
