import type { Table, Turn } from '../../shared/actor/turn.ts';
import { legKeyFor } from '../../shared/messages/leg.ts';
import type { CallPriority } from '../../shared/messages/media.ts';
import type { Emergency } from '../../shared/messages/operator.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { actorFor } from '../policy/routing.ts';
import { cell } from '../procedure/cell.ts';
import { legs } from '../session/session.ts';
import { affiliatedUsers } from './affiliations.ts';
import { identity } from './document.ts';

type Acknowledgeable = Omit<Emergency, 'acknowledgedBy'> & { acknowledgedBy?: string };

/** The group's in-progress emergency or imminent peril state. It outlives the call. */
export const emergency = cell<
  Acknowledgeable & {
    readonly priority: Exclude<CallPriority, 'normal'>;
    /** Everybody who has raised it. */
    users: readonly Identity[];
  }
>('emergency');

/** Outstanding alerts, by user. */
export const alerts = (turn: Turn): Table<Acknowledgeable & { readonly privacy?: boolean }> => turn.table('alerts');

export function groupPriority(turn: Turn): CallPriority {
  return emergency.get(turn)?.priority ?? 'normal';
}

/** What the other members are told of the user behind a request. */
export function emergencyIndications(turn: Turn, user: Identity, { privacy, location }: SipContent): SipContent {
  return { privacy, location, info: { callingUser: user, organisation: turn.directory.user(user)?.organisation } };
}

/** TS 24.379 6.3.3.1.11: a MESSAGE to the affiliated members: all, those that are not in the call, or those given. */
export function noticeToMembers(
  turn: Turn,
  whom: 'all' | 'outside-the-call' | ReadonlySet<Identity>,
  news: SipContent,
  except?: Identity,
): void {
  const content = { ...news, info: { ...news.info, callingGroup: identity.get(turn)?.id } };
  for (const { user, clients: affiliated } of affiliatedUsers(turn)) {
    if (typeof whom !== 'string' && !whom.has(user)) continue;
    const clients = affiliated.filter(
      (client) => whom !== 'outside-the-call' || !legs(turn).has(legKeyFor(user, client)),
    );
    if (user !== except && clients.length > 0)
      turn.send(actorFor(turn, 'user', user), { type: 'request', target: user, clients, content });
  }
}
