import type { VNode } from 'preact';
import { Icon } from '../../web/parts/icon.tsx';
import { act, path } from '../live/api.ts';
import { readCallBacks, useInbox } from '../live/inbox.ts';
import { Name, useName } from '../live/names.tsx';
import { callUser } from '../live/position.ts';
import { prefer, usePreference } from '../live/preferences.ts';
import { useMayAct } from '../live/state.ts';
import { Fault, onSingleClick } from '../parts/dialog.tsx';
import { Elapsed } from '../parts/time.tsx';

export function useQueueLength(): number {
  return (useInbox('callBacks')?.length ?? 0) + usePreference('missed').length;
}

/** Who waits to be called: requests for a call back, and then missed calls. Each leaves when a call to them is answered. */
export function Queue(): VNode | null {
  const [callBacks = [], fault, missed] = [useInbox('callBacks'), useInbox('callBacksFault'), usePreference('missed')];
  if (callBacks.length + missed.length === 0 && !fault) return null;
  return (
    <section class="panel queue-panel" aria-label="Call-back queue">
      <header>
        <h2>
          To call back <small>{callBacks.length + missed.length}</small>
        </h2>
      </header>
      <Fault text={fault} />
      <ul class="scroll calls">
        {callBacks.map(({ user, from, urgency, at }) => (
          <Waiting
            key={`${user} ${from}`}
            user={from}
            what={{ high: 'Urgent request', normal: 'Request', low: 'Request, not urgent' }[urgency]}
            urgent={urgency === 'high'}
            since={at}
            onDismiss={() => void act('DELETE', path`/call-backs/${from}?user=${user}`).then(readCallBacks)}
          />
        ))}
        {missed.map((call) => (
          <Waiting
            key={`${call.caller} ${call.at}`}
            user={call.caller}
            what="Missed call"
            since={call.at}
            onDismiss={() => prefer({ missed: missed.filter((other) => other !== call) })}
          />
        ))}
      </ul>
    </section>
  );
}

interface WaitingProps {
  readonly user: string | undefined;
  readonly what: string;
  readonly urgent?: boolean;
  readonly since: number;
  readonly onDismiss: () => void;
}

function Waiting({ user, what, urgent, since, onDismiss }: WaitingProps): VNode {
  const [mayAct, name] = [useMayAct(), useName(user ?? 'Anonymous caller')];
  return (
    <li class={urgent ? 'imminent-peril' : undefined}>
      <div>
        <strong>{user ? <Name id={user} /> : name}</strong>
        <small>
          {urgent ? <b>{what}</b> : what} · <Elapsed since={since} />
        </small>
      </div>
      {user && (
        <button aria-label={`Call ${name}`} disabled={!mayAct} onClick={onSingleClick(() => callUser({ user }))}>
          Call
        </button>
      )}
      <button class="quiet" aria-label={`Dismiss ${name}`} disabled={!mayAct} onClick={onSingleClick(onDismiss)}>
        <Icon name="close" />
      </button>
    </li>
  );
}
