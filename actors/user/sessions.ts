import type { User } from '../../shared/actor/directory.ts';
import { may } from '../../shared/actor/rights.ts';
import type { Table, Turn } from '../../shared/actor/turn.ts';
import { type Address, kindOf } from '../../shared/messages/address.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import { sessionNamedBy } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { notAllowed, refusal } from '../procedure/refusals.ts';
import { calls } from './call.ts';
import type { Client } from './client.ts';

/** A pre-established session, which is an actor of its own. */
interface Held {
  readonly address: Address;
  readonly client: string;
  readonly since: number;
  /** Its INVITE has been accepted. */
  open?: boolean;
}

/** Of one client. One more replaces the oldest, which a client that has restarted no longer knows of. */
const maxSessions = 4;

export const sessions = (turn: Turn): Table<Held> => turn.table<Held>('sessions');

/** The newest first. */
export function sessionsOf(turn: Turn, client: string): Held[] {
  return sessions(turn)
    .rows()
    .filter((session) => session.client === client)
    .sort((one, other) => other.since - one.since);
}

export function idleSessionOf(turn: Turn, client: string): Address | undefined {
  if (sessions(turn).size === 0) return undefined;
  const inUse = calls(turn)
    .rows()
    .flatMap(({ forks }) => forks.map(({ session }) => session));
  return sessionsOf(turn, client).find(({ open, address }) => open && !inUse.includes(address))?.address;
}

/** Steps 1 and 2. The session's actor takes the rest. */
export const authoriseSession = procedure(
  '24.379 8.2.2',
  (turn, step: Steps, user: User, client: Client, request: SipRequest): void => {
    step.require('resources', !turn.congested, refusal.congested);
    step.require(
      '2 authorised',
      may(user, 'pre-established-session'),
      notAllowed('pre-established sessions being barred for this user'),
    );
    for (const { address } of sessionsOf(turn, client.key).slice(maxSessions - 1)) {
      turn.limitReached('pre-established-sessions');
      turn.send(address, { type: 'end-session' });
      sessions(turn).delete(address);
    }
    const address = turn.spawn('pre-established');
    sessions(turn).set(address, { address, client: client.key, since: turn.now });
    turn.send(address, { type: 'establish', request, user: user.id, client: client.key });
  },
);

/** A REFER outside the session's dialog names the session in its Request-URI, in Target-Dialog, or in both. */
export const routeRefer = procedure('24.379 6.3.1.1 REFER', (turn, step: Steps, request: SipRequest): void => {
  const { localTag, remoteTag } = request.content.targetDialog ?? {};
  const named = [
    sessionNamedBy(turn, request.uri)?.actor,
    ...[remoteTag, localTag].map((tag) => (tag === undefined ? undefined : turn.ownerOf(tag))),
  ];
  const address = named.find((actor) => actor && kindOf(actor) === 'pre-established');
  step.require("a session of the user's own", address && sessions(turn).has(address), refusal.noSuchSession);
  turn.send(address, { type: 'refer', request });
});
