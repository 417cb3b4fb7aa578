import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import type { PrivateCall } from '../../../shared/console/radio-protocol.ts';
import { Icon } from '../../web/parts/icon.tsx';
import { locate } from '../live/emergency.ts';
import { rankOf, toggleReplay } from '../live/hearing.ts';
import { request, signal } from '../live/link.ts';
import { save, update, useRadio } from '../live/state.ts';
import { timeOf } from '../parts/time.ts';

const priorities = { normal: undefined, 'imminent-peril': 'Imminent peril', emergency: 'Emergency' };

export function Talk(): VNode {
  const call = useRadio('report')?.privateCall;
  return (
    <>
      {call ? <CallCard key={call.peer.id} {...call} /> : <GroupCard />}
      <Activity />
      <Introduction />
    </>
  );
}

function Marks({ priority, recorded, encrypted }: Pick<PrivateCall, 'priority' | 'recorded' | 'encrypted'>): VNode {
  return (
    <>
      {priority !== 'normal' && <span class={`badge ${priority}`}>{priorities[priority]}</span>}
      {encrypted && <span class="badge">Encrypted</span>}
      {recorded && <span class="badge">Recorded</span>}
    </>
  );
}

function GroupCard(): VNode {
  const [groups, report, { selected }] = [useRadio('groups'), useRadio('report'), useRadio('saved')];
  const group = groups?.find(({ id }) => id === selected);
  const scanned = groups?.filter(({ id }) => id !== selected && report?.listening.includes(id)) ?? [];
  const priority = report?.groupCalls.find((call) => call.group === selected)?.priority ?? 'normal';
  const isDeaf = group && report?.registered && !report.listening.includes(group.id);
  const missing = groups?.length === 0 ? 'You are in no group' : groups ? 'Choose a group' : '…';
  return (
    <button class="card channel" onClick={() => update({ view: 'groups' })}>
      <span>
        <small>
          Group {group && <Marks priority={priority} recorded={group.recorded} encrypted={group.encrypted} />}
          {isDeaf && <span class="badge imminent-peril">Not listening</span>}
        </small>
        <strong>
          <bdi>{group?.name ?? missing}</bdi>
        </strong>
        {scanned.length > 0 && <small class="line">Scanning {scanned.map(({ name }) => name).join(', ')}</small>}
      </span>
      <Icon name="next" />
    </button>
  );
}

function CallCard({ peer, state, priority, recorded, encrypted }: PrivateCall): VNode {
  useEffect(() => {
    if (state !== 'ringing') return undefined;
    signal('ringing');
    const timer = setInterval(() => signal('ringing'), 2500);
    return () => clearInterval(timer);
  }, [state]);
  return (
    <section class="card channel private" aria-label="Private call">
      <span role="alert">
        <small>
          {{ calling: 'Calling…', ringing: 'Private call from', active: 'Private call with' }[state]}{' '}
          <Marks priority={priority} recorded={recorded} encrypted={encrypted} />
        </small>
        <strong>
          <bdi>{peer.name}</bdi>
        </strong>
      </span>
      <div>
        <button class="danger" onClick={() => request({ type: 'hang-up' })}>
          {{ calling: 'Cancel', ringing: 'Decline', active: 'Hang up' }[state]}
        </button>
        {state === 'ringing' && (
          <button class="answer" onClick={() => request({ type: 'answer' })}>
            Answer
          </button>
        )}
      </div>
    </section>
  );
}

/** Who is talking; or else who spoke last, to be heard again. */
function Activity(): VNode {
  const [report, groups, audible] = [useRadio('report'), useRadio('groups'), useRadio('audible')];
  const [transmissions, replaying] = [useRadio('transmissions'), useRadio('replaying')];
  const [taken] = (report?.groupCalls.filter(({ talker }) => talker) ?? []).sort(
    (one, other) => rankOf(other.channel) - rankOf(one.channel),
  );
  const heard = transmissions.find(({ channel }) => channel === audible);
  const talker = heard?.talkerName ?? taken?.talker?.name;
  const channel = heard?.channel ?? taken?.channel;
  const call = report?.groupCalls.find((one) => one.channel === channel);
  const where = groups?.find(({ id }) => id === call?.group)?.name;
  const [last] = transmissions;
  return (
    <div class={`card activity ${talker ? 'live' : ''}`}>
      <Icon name="speaker" />
      <span role="status">
        {talker ? (
          <>
            <strong>
              <bdi>{talker}</bdi>
            </strong>{' '}
            <small class="line">
              is talking {where ? ['on ', <bdi key="">{where}</bdi>] : 'to you'}
              {call && call.priority !== 'normal' && ` · ${priorities[call.priority]}`}
            </small>
          </>
        ) : (
          <>
            <strong>{report?.registered ? 'Quiet' : 'Not listening'}</strong>{' '}
            {last && (
              <small class="line">
                Last: <bdi>{last.talkerName}</bdi>, {timeOf(last.at)}
              </small>
            )}
          </>
        )}
      </span>
      {!talker && last && (
        <button onClick={() => void toggleReplay(last)}>
          <Icon name={replaying === last ? 'stop' : 'play'} /> {replaying === last ? 'Stop' : 'Replay'}
        </button>
      )}
    </div>
  );
}

function Introduction(): VNode | null {
  const [{ introduced }, awake, link] = [useRadio('saved'), useRadio('awake'), useRadio('link')];
  if (introduced || link !== 'live') {
    return awake === false ? <p class="hint">The screen may lock by itself, and the radio may then stop.</p> : null;
  }
  const finish = (): void => {
    save({ introduced: true });
    locate();
  };
  return (
    <section class="card introduction" aria-label="Before you start">
      <p>
        <strong>Keep this screen on.</strong> A locked phone may stop the radio: you then hear nothing, and calls do not
        ring. Allow location, so that SOS can send it.
      </p>
      <button onClick={finish}>OK</button>
    </section>
  );
}
