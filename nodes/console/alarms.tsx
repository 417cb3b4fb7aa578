import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Alarm, CallSummary } from '../../shared/console/protocol.ts';
import { act, path } from './live/api.ts';
import { speaker } from './live/link.ts';
import { Name, Names } from './live/names.tsx';
import { update, useLive, useMayAct } from './live/state.ts';
import { Confirmed } from './parts/dialog.tsx';
import { Icon } from './parts/icon.tsx';
import { Elapsed } from './parts/time.tsx';

export const alarmTitles = { emergency: 'Emergency', 'imminent-peril': 'Imminent peril', alert: 'Alert' };

const keyOf = ({ kind, group, user, since }: Alarm): string => `${kind} ${group} ${user} ${since}`;

/** Above every view. It flashes, sounds and marks the tab until somebody acknowledges. */
export function Alarms(): VNode {
  const { alarms = [], moreAlarms = 0, privateEmergencies: privateCalls = [] } = useLive('board') ?? {};
  const mayWrite = useLive('mayWrite');
  const [hushed, setHushed] = useState<readonly string[]>([]);

  const unseen = [
    ...alarms.filter(({ acknowledgedBy }) => !acknowledgedBy).map(keyOf),
    ...privateCalls.map(({ id }) => id),
  ];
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

  /** For what this operator cannot acknowledge. */
  const silence = (key: string): VNode | false =>
    sounding.includes(key) && (
      <button onClick={() => setHushed([...hushed.filter((one) => unseen.includes(one)), key])}>Silence</button>
    );
  return (
    <section class="alarms" aria-label="Emergencies and alerts" aria-live="assertive">
      {alarms.length + moreAlarms > 3 && <h2>{alarms.length + moreAlarms} emergencies and alerts</h2>}
      <ul>
        {privateCalls.map((call) => (
          <PrivateEmergency key={call.id} call={call} silence={silence(call.id)} />
        ))}
        {alarms.map((alarm) => (
          <AlarmRow key={keyOf(alarm)} alarm={alarm} silence={!mayWrite && silence(keyOf(alarm))} />
        ))}
      </ul>
    </section>
  );
}

function AlarmRow({ alarm, silence }: { readonly alarm: Alarm; readonly silence: VNode | false }): VNode {
  const { kind, group, user, since, location: place, acknowledgedBy } = alarm;
  const route = kind === 'alert' ? path`/alerts/${group}/${user}` : path`/emergencies/${group}`;
  const mayAct = useMayAct();
  const title = alarmTitles[kind];
  const select = (): void => {
    location.hash = 'dispatch';
    update({ channel: group });
  };
  return (
    <li class={`alarm ${kind} ${acknowledgedBy ? 'seen' : 'unseen'}`}>
      <Icon name="warning" />
      <strong>{title}</strong>
      <span class="who">
        <Name id={user} /> <span>in</span> <Name id={group} />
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
          onClick={() => void act('POST', `${route}/acknowledge`)}
        >
          Acknowledge
        </button>
      )}
      <button onClick={select}>Go to group</button>
      <Confirmed
        label={`Cancel ${title.toLowerCase()}`}
        question={
          <>
            Cancel the {title.toLowerCase()} of <Name id={user} /> in <Name id={group} />?
          </>
        }
        consequence="The group's members are told that it is over."
        onConfirm={() => act('POST', `${route}/cancel`)}
      />
    </li>
  );
}

function PrivateEmergency({ call, silence }: { readonly call: CallSummary; readonly silence: VNode | false }): VNode {
  return (
    <li class={`alarm emergency ${silence ? 'unseen' : 'seen'}`}>
      <Icon name="warning" />
      <strong>Emergency</strong>
      <span class="who">
        <Name id={call.initiator} /> <span>in a private call with</span> <Names ids={call.others} />
      </span>
      <span class="facts" aria-live="off">
        <Elapsed since={call.startedAt} />
      </span>
      {silence}
    </li>
  );
}
