import type { User } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { writePocSettings } from '../../shared/bodies/poc-settings.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import { mediaTypes } from '../../shared/sip-content/media-types.ts';
import { opaquePart } from '../../shared/sip-content/opaque-parts.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { authorisedClients, type Client, publicIdOf } from './client.ts';
import { grant, notify, openSubscription, secondsAsked, type Subscription, subscriptionsTo } from './subscription.ts';

export const watchSettings = procedure(
  '24.379 7.3.6',
  (turn, step: Steps, user: User, client: Client, request: SipRequest): void => {
    step.require('for the user itself', (request.content.info?.requestUri ?? user.id) === user.id, refusal.notOwnUser);
    const subscription = openSubscription(turn, client, request, { event: 'poc-settings' });
    step.run('accept, and notify', () => renewSettingsWatch(turn, subscription, request));
  },
);

export function renewSettingsWatch(turn: Turn, subscription: Subscription, request: SipRequest): void {
  grant(turn, subscription, request.transaction, secondsAsked(request));
  subscription.settings = undefined;
  notifyIfChanged(turn, subscription);
}

export function notifySettings(turn: Turn): void {
  for (const subscription of subscriptionsTo(turn, 'poc-settings')) notifyIfChanged(turn, subscription);
}

/** The settings of each of the user's clients. The subscriber's own come first, for a client that reads only one. */
function notifyIfChanged(turn: Turn, subscription: Subscription): void {
  const provisioned = turn.directory.user(subscription.user)?.answerMode;
  const isOwn = ({ key }: Client): number => Number(key === subscription.client);
  const settings = authorisedClients(turn)
    .sort((one, other) => isOwn(other) - isOwn(one) || one.key.localeCompare(other.key))
    .map((client) => ({ clientId: publicIdOf(client), answerMode: client.answerMode ?? provisioned }));
  const text = JSON.stringify(settings);
  if (text === subscription.settings) return;
  subscription.settings = text;
  notify(turn, subscription, { parts: [opaquePart(mediaTypes.settings, Buffer.from(writePocSettings(settings)))] });
}
