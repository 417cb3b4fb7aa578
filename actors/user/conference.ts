import type { Turn } from '../../shared/actor/turn.ts';
import { kindOf } from '../../shared/messages/address.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { ConferenceState } from '../../shared/messages/group.ts';
import { toIdentity } from '../../shared/sip/identity.ts';
import { respond } from '../dialog/usage.ts';
import { sessionNamedBy } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { calls } from './call.ts';
import type { Client } from './client.ts';
import {
  askGroup,
  dropSubscription,
  endSubscription,
  grant,
  notify,
  openSubscription,
  secondsAsked,
  type Subscription,
  subscriptions,
} from './subscription.ts';
import { groupBehind } from './target.ts';

export const watchConference = procedure(
  '24.379 10.1.3.3',
  (turn, step: Steps, client: Client, request: SipRequest): void => {
    const { uri, content } = request;
    const session = sessionNamedBy(turn, uri);
    const named = content.info?.requestUri ?? toIdentity(uri);
    const own = calls(turn)
      .rows()
      .find(({ group, controller }) => (session ? controller === session.actor : group === named));
    const actor = session?.actor ?? own?.controller;
    const group = own?.group ?? (session && groupBehind(turn, client, session.actor, content));
    step.require(
      'a call that this system controls',
      !actor || kindOf(actor) === 'group',
      refusal.mayNotWatchConference,
    );
    step.require('the call is known', actor && group, refusal.noSuchCall);
    const watched = { group, actor, session: session?.token };
    const subscription = openSubscription(turn, client, request, { event: 'conference', watched });
    step.run('ask the controlling function', () => renewWatch(turn, subscription, request));
  },
);

export function renewWatch(turn: Turn, subscription: Subscription, request: SipRequest): void {
  if (subscription.asking) return respond(turn, request.transaction, { status: 500, content: { retryAfter: 1 } });
  subscription.asking = { transaction: request.transaction, seconds: secondsAsked(request) };
  askGroup(turn, subscription, true);
}

export function onConferenceState(turn: Turn, { tag, state }: ConferenceState): void {
  const subscription = subscriptions(turn).get(tag);
  if (!subscription) return;
  const { asking, user, watched } = subscription;
  if ('ended' in state) {
    if (!asking) return endSubscription(turn, subscription, 'noresource');
    respond(turn, asking.transaction, state.ended);
    return dropSubscription(turn, subscription);
  }
  if (asking && state.state === 'full') grant(turn, subscription, asking.transaction, asking.seconds);
  subscription.version = (subscription.version ?? 0) + 1;
  notify(turn, subscription, {
    info: { requestUri: user, callingGroup: watched?.group },
    conference: { ...state, version: subscription.version },
  });
}
