import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Alarm } from '../../../shared/console/protocol.ts';
import { act, path } from '../live/api.ts';
import { speaker } from '../live/link.ts';
import { Name, Names } from '../live/names.tsx';
import { update, useLive, useMayAct } from '../live/state.ts';
import { Confirmed } from '../parts/dialog.tsx';
import { Icon } from '../../web/parts/icon.tsx';
import { Elapsed } from '../parts/time.tsx';

export const alarmTitles = { emergency: 'Emergency', 'imminent-peril': 'Imminent peril', alert: 'Alert' };

const keyOf = ({ kind, group, call, user, since }: Alarm): string => `${kind} ${group ?? call} ${user} ${since}`;

function routeOf({ kind, group, call = '', user }: Alarm): string {
  if (!group) return path`/calls/${call}`;
  return kind === 'alert' ? path`/alerts/${group}/${user}` : path`/emergencies/${group}`;
}

/** Above every view. It flashes, sounds and marks the tab until somebody acknowledges. */
export function Alarms(): VNode {
  const { alarms = [], moreAlarms = 0 } = useLive('board') ?? {};
  const mayWrite = useLive('mayWrite');
  const [hushed, setHushed] = useState<readonly string[]>([]);

  const unseen = alarms.filter(({ acknowledgedBy }) => !acknowledgedBy).map(keyOf);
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
          <AlarmRow key={keyOf(alarm)} alarm={alarm} silence={!mayWrite && silence(keyOf(alarm))} />
        ))}
      </ul>
    </section>
  );
}

function AlarmRow({ alarm, silence }: { readonly alarm: Alarm; readonly silence: VNode | false }): VNode {
  const { kind, group, others = [], user, since, location: place, acknowledgedBy } = alarm;
  const mayAct = useMayAct();
  return (
    <li class={`alarm ${kind} ${acknowledgedBy ? 'seen' : 'unseen'}`}>
      <Icon name="warning" />
      <strong>{alarmTitles[kind]}</strong>
      <span class="who">
        <Name id={user} /> <span>{group ? 'in' : 'in a private call with'}</span>{' '}
        <Names ids={group ? [group] : others} />
      </span>
      <span class="facts" aria-live="off">
        <Elapsed since={since} />
        {place && <span>{`${place.latitude.toFixed(5)}, ${place.longitude.toFixed(5)}`}</span>}
        {acknowledgedBy && (
          <span>
            Acknowledged by <bdi>{acknowledgedBy}</bdi>
          </span>
        )}
      </span>
      {silence}
      {!acknowledgedBy && (
        <button
          class="acknowledge"
          aria-keyshortcuts="a"
          disabled={!mayAct}
          onClick={() => void act('POST', `${routeOf(alarm)}/acknowledge`)}
        >
          Acknowledge
        </button>
      )}
      {group && <GroupActions alarm={alarm} group={group} />}
    </li>
  );
}

function GroupActions({ alarm, group }: { readonly alarm: Alarm; readonly group: string }): VNode {
  const title = alarmTitles[alarm.kind].toLowerCase();
  const select = (): void => {
    location.hash = 'dispatch';
    update({ channel: group });
  };
  return (
    <>
      <button onClick={select}>Go to group</button>
      <Confirmed
        label={`Cancel ${title}`}
        question={
          <>
            Cancel the {title} of <Name id={alarm.user} /> in <Name id={group} />?
          </>
        }
        consequence="The group's members are told that it is over."
        onConfirm={() => act('POST', `${routeOf(alarm)}/cancel`)}
      />
    </>
  );
}
