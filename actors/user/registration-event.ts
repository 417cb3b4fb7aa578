import type { User } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { type ContactEnd, reginfoType, type RegisteredContact, writeReginfo } from '../../shared/bodies/reginfo.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { opaquePart } from '../../shared/sip-content/opaque-parts.ts';
import { toIdentity } from '../../shared/sip/identity.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { bindingsOf } from './bindings.ts';
import { type Binding, type Client, clients } from './client.ts';
import {
  endSubscription,
  grant,
  notify,
  openSubscription,
  secondsAsked,
  type Subscription,
  subscriptionsTo,
} from './subscription.ts';

/** A client subscribes as soon as it is registered, so before service authorisation. */
export const watchRegistration = procedure(
  'RFC 3680 4.6',
  (turn, step: Steps, user: User, client: Client | undefined, request: SipRequest): void => {
    const named = toIdentity(request.uri);
    const owner = named && (turn.directory.userBySipId(named) ?? turn.directory.user(named));
    step.require('binding', client, refusal.unknownUser);
    step.require('for the user itself', (owner ?? user).id === user.id, refusal.notOwnUser);
    const subscription = openSubscription(turn, client, request, { event: 'reg' });
    step.run('accept, and notify', () => renewRegistrationWatch(turn, subscription, request));
  },
);

export function renewRegistrationWatch(turn: Turn, subscription: Subscription, request: SipRequest): void {
  grant(turn, subscription, request.transaction, secondsAsked(request));
  notify(turn, subscription, reginfoFor(turn, subscription, []));
}

/** The user's bindings have changed. A subscriber whose client is gone is told why, in its last NOTIFY. */
export function notifyRegistration(turn: Turn, ended: readonly RegisteredContact[] = []): void {
  for (const subscription of subscriptionsTo(turn, 'reg')) {
    const content = reginfoFor(turn, subscription, ended);
    if (clients(turn).has(subscription.client)) notify(turn, subscription, content);
    else endSubscription(turn, subscription, 'noresource', content);
  }
}

export function endedContacts(client: Client, bindings: readonly Binding[], ended: ContactEnd): RegisteredContact[] {
  return bindings.map((binding) => ({ ...contactOf(client, binding), ended }));
}

function contactOf({ key, instance }: Client, { contact, regId }: Binding): RegisteredContact {
  return { id: `${key} ${regId ?? contact}`, uri: contact, instance };
}

function reginfoFor(turn: Turn, subscription: Subscription, ended: readonly RegisteredContact[]): SipContent {
  const active = clients(turn)
    .rows()
    .flatMap((client) =>
      bindingsOf(client, turn.now).map((binding) => ({
        ...contactOf(client, binding),
        expires: Math.ceil((binding.expiresAt - turn.now) / 1000),
      })),
    );
  const aor = turn.directory.user(subscription.user)?.sipId ?? subscription.user;
  subscription.version = (subscription.version ?? -1) + 1;
  return {
    parts: [opaquePart(reginfoType, Buffer.from(writeReginfo(aor, subscription.version, [...active, ...ended])))],
  };
}
