import type { User } from '../../shared/actor/directory.ts';
import { may } from '../../shared/actor/rights.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { RelayedRequest } from '../../shared/messages/request.ts';
import type { CallBackRequest } from '../../shared/messages/units.ts';
import { readUserRequest, writeUserRequest } from '../../shared/sip-content/user-requests.ts';
import { respond } from '../dialog/usage.ts';
import { serviceIdentity } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal, refuseWith } from '../procedure/refusals.ts';
import { sendOutcome } from '../request/relayed-request.ts';
import { inboxOf } from '../request/short-data.ts';
import { authorisedClients, type Client } from './client.ts';
import { deliverToClients } from './message.ts';
import { onlyRecipient } from './target.ts';

const needs = {
  'call-back': ['call-back', refuseWith(403, { number: 151, text: 'user not authorised to request a call back' })],
  'cancel-call-back': [
    'call-back',
    refuseWith(403, { number: 152, text: 'user not authorised to cancel a call back' }),
  ],
  'select-group': [
    'affiliate-others',
    refuseWith(403, { number: 155, text: 'user not authorised to select a group for another' }),
  ],
} as const;

const notLoggedIn = refuseWith(404, { text: 'the user is not registered' });

/** A call-back request, its cancellation, a group selection, or the response to one of them. */
export const relayUserRequest = procedure(
  '24.379 11.1.5.3, 10.1.4.3',
  (turn, step: Steps, user: User, client: Client, { content, transaction }: SipRequest): void => {
    const [asked, target] = [readUserRequest(content.info), onlyRecipient(content)];
    step.require('one target', asked && target, refusal.noCalledParty);
    const { kind, isResponse } = asked;
    const callee = turn.directory.user(target);
    const isControlRoom = target === serviceIdentity(turn.config.domain);
    step.require('the user exists', isControlRoom || (callee && !callee.disabled), refusal.noSuchUser);
    if (isControlRoom && isResponse) return respond(turn, transaction, { status: 200 });
    if (!isResponse) step.require('may ask', may(user, needs[kind][0]), needs[kind][1]);
    if (!isResponse && kind === 'call-back')
      step.require('may call this user', callee?.callers?.includes(user.id) ?? true, refusal.callerBarred);
    const group = kind === 'select-group' ? (content.info?.requestUri ?? content.info?.callingGroup) : undefined;
    if (!isResponse && kind === 'select-group')
      step.require('member', group && turn.directory.group(group)?.members.has(target), refusal.notAffiliated);

    const request: RelayedRequest = {
      type: 'request',
      target,
      sender: { user: user.id, client: client.key },
      content: { info: { callingUser: user.id, callingGroup: group, extensions: writeUserRequest(asked) } },
      replyTo: turn.self,
      transaction,
    };
    const isCallBack = !isResponse && kind !== 'select-group';
    step.run('forward', () =>
      turn.send(addressOf('user', target), isCallBack ? { type: 'call-back-request', request } : request),
    );
  },
);

/** A handset keeps its own list of whom to call back. For a dispatcher the server does, so that none is lost off shift. */
export function onCallBackRequest(turn: Turn, { request }: CallBackRequest): void {
  const { target: user, sender, content } = request;
  const clients = authorisedClients(turn);
  const role = turn.directory.user(user)?.role;
  const hasQueue =
    user === serviceIdentity(turn.config.domain) ||
    role === 'dispatcher' ||
    role === 'admin' ||
    clients.some(({ isConsole }) => isConsole);
  const { kind, urgency = 'normal' } = readUserRequest(content.info) ?? {};
  if (sender && kind === 'cancel-call-back')
    turn.send(inboxOf(user), { type: 'close-call-back', user, from: sender.user, outcome: 'cancelled' });
  if (!hasQueue) return clients.length > 0 ? deliverToClients(turn, request) : sendOutcome(turn, request, notLoggedIn);

  if (sender && kind === 'call-back')
    turn.send(inboxOf(user), { type: 'queue-call-back', user, callBack: { from: sender.user, urgency, at: turn.now } });
  sendOutcome(turn, request, { status: 200 });
  deliverToClients(turn, { ...request, replyTo: undefined });
}
