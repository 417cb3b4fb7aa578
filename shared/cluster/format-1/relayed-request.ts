// Format 1 has three messages for alerts alone, where format 2 has one request and its outcome.
import type { ActorKind } from '../../messages/address.ts';
import type { Fields } from './difference.ts';

export function requestOfAlert({ from, group, user, client, content, transaction }: Fields): Fields {
  return { type: 'request', target: group, sender: { user, client }, content, replyTo: from, transaction };
}

export function alertOfRequest({ target, sender, content, replyTo, transaction }: Fields): Fields {
  return { type: 'alert', from: replyTo, group: target, ...(sender as Fields), content, transaction };
}

export function requestUp(message: Fields): Fields | undefined {
  if (message.type === 'alert') return requestOfAlert(message);
  if (message.type === 'notice') {
    return { type: 'request', target: message.user, clients: message.clients, content: message.content };
  }
  if (message.type !== 'alert-outcome') return undefined;
  const outcome = (message.refusal as Fields | undefined) ?? { status: 200 };
  return { type: 'request-outcome', request: requestOfAlert(message.alert as Fields), ...outcome };
}

export function requestDown(message: Fields, kind: ActorKind): Fields | undefined {
  // An edge's command has the type `request` too, and no target.
  if (message.type === 'request' && 'target' in message) {
    const { target, clients, content } = message;
    return kind !== 'user' && isAlert(message)
      ? alertOfRequest(message)
      : { type: 'notice', user: target, clients, content };
  }
  if (message.type !== 'request-outcome' || !isAlert(message.request as Fields)) return undefined;
  const { request, status, content } = message;
  const refusal = (status as number) < 300 ? undefined : { status, content };
  return { type: 'alert-outcome', alert: alertOfRequest(request as Fields), refusal };
}

/** In format 1, only an alert has a sender who waits for its response. */
function isAlert(request: Fields): boolean {
  return request.sender !== undefined && request.transaction !== undefined;
}
