import type { User } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { Presence } from '../../shared/bodies/documents.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import { partnerOf } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { authorisedClients, type Client, clientIdOf, clients, groupsOf, publicIdOf } from './client.ts';
import { grant, notify, openSubscription, secondsAsked, type Subscription, subscriptionsTo } from './subscription.ts';

export const watchAffiliations = procedure(
  '24.379 9.2.2.2.4',
  (turn, step: Steps, user: User, client: Client, request: SipRequest): void => {
    const { info, filter } = request.content;
    step.require('for the user itself', (info?.requestUri ?? user.id) === user.id, refusal.notOwnUser);
    client.clientId ??= clientIdOf(request);
    const subscription = openSubscription(turn, client, request, { event: 'presence', filter });
    step.run('accept, and notify', () => renewPresence(turn, subscription, request));
  },
);

export function renewPresence(turn: Turn, subscription: Subscription, request: SipRequest): void {
  grant(turn, subscription, request.transaction, secondsAsked(request));
  notify(turn, subscription, { presence: presenceFor(turn, subscription) });
}

/** TS 24.379 9.2.2.2.5. Our own groups answer at once, so one NOTIFY reports them all; a partner's are not waited for. */
export function notifyAffiliations(turn: Turn): void {
  const all = clients(turn).rows();
  const pending = all.flatMap((client) => groupsOf(client).filter((group) => client.groups[group] === 'affiliating'));
  if (pending.some((group) => !partnerOf(turn, group))) return;
  for (const subscription of subscriptionsTo(turn, 'presence')) {
    notify(turn, subscription, { presence: presenceFor(turn, subscription) });
  }
  if (pending.length === 0) for (const client of all) client.publicationId = undefined;
}

function presenceFor(turn: Turn, { user, filter, client: subscriber }: Subscription): Presence {
  const all = authorisedClients(turn);
  const tuples = all
    .map((client) => ({
      id: publicIdOf(client),
      affiliations: groupsOf(client).map((group) => ({ group, status: client.groups[group] })),
    }))
    .filter(({ id }) => filter === undefined || id === filter);
  return { entity: user, tuples, publicationId: clients(turn).get(subscriber)?.publicationId };
}
