import type { User } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { Flow, SipRequest } from '../../shared/messages/edge.ts';
import type { DeregistrationCause } from '../../shared/messages/history-events.ts';
import { inviteDialogs } from '../dialog/invite-dialog.ts';
import { reinvite } from '../dialog/modification.ts';
import { redirect } from '../dialog/outgoing.ts';
import { sameFlow } from '../dialog/usage.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { autoAffiliate, chooseGroups, renewAffiliations } from './affiliation.ts';
import { calls, endCallsOf, tellController } from './call.ts';
import { type Client, clients, newestFirst } from './client.ts';
import { sessionsOf } from './sessions.ts';
import { endSubscription, subscriptionsOf } from './subscription.ts';

export const register = procedure('24.379 7.3.2', (turn, step: Steps, user: User, request: SipRequest): void => {
  const { contact, expires } = request.content;
  const { flow } = request.transaction;
  const asked = contact?.expires ?? expires;
  // A core that is the registrar has granted the time already, and tells us nothing until then.
  const isThirdParty = flow.peer !== undefined && request.dialog.target === user.sipId;
  const seconds = isThirdParty ? (expires ?? grantedSeconds(turn, asked)) : grantedSeconds(turn, asked);
  const known = contact?.uri === undefined ? undefined : registeredAs(turn, request);
  if (contact?.uri === '*') step.require('Contact * with Expires 0', seconds === 0, refusal.wildcardContact);
  step.require('access token', request.token !== 'invalid', refusal.serviceAuthorisationFailed);

  const isLeaving = (client: Client): boolean =>
    contact?.uri === '*' ? !isThirdParty || sameFlow(client.flow, flow) : client === known;
  const leaving = seconds === 0 ? clients(turn).rows().filter(isLeaving) : [];
  for (const client of leaving) step.run('remove the binding', () => unbind(turn, client, 'request'));
  const client =
    contact?.uri !== undefined && seconds > 0
      ? step.run('bind', () => bind(turn, user, request, seconds, known))
      : undefined;

  const bindings = clients(turn)
    .rows()
    .map(({ contact: uri, expiresAt }) => ({ uri, expires: Math.ceil((expiresAt - turn.now) / 1000) }));
  const content = client && { expires: seconds };
  turn.edge({ type: 'respond', transaction: request.transaction, status: 200, bindings, content });
  if (!client) return;

  const hasRestarted = known !== undefined && client.callId !== request.dialog.callId;
  const hasMoved = flow.edge !== client.flow.edge || !sameFlow(flow, client.flow);
  client.callId = request.dialog.callId;
  if (hasMoved || hasRestarted) step.run('its dialogs follow it', () => follow(turn, client, flow, hasRestarted));
  confirmCalls(turn);
  renewAffiliations(turn, client, hasMoved || hasRestarted);
  if (hasCredentials(turn, request)) step.run('authorise', () => authorise(turn, user, client));
});

/** A controlling function ignores this on a connected leg. One that has lost its state answers that the call is over. */
function confirmCalls(turn: Turn): void {
  for (const call of calls(turn).rows()) {
    if (call.phase === 'connected') tellController(turn, call, { kind: 'progress', status: 100, content: {} });
  }
}

export function grantedSeconds(turn: Turn, asked = Infinity): number {
  return Math.min(asked, Math.ceil(turn.config.calls.maxRegistration / 1000));
}

/** With no OIDC issuer, the digest or the trusted core is all the authorisation there is. */
export function hasCredentials(turn: Turn, { token }: SipRequest): boolean {
  return token === 'valid' || turn.config.oidc === undefined;
}

export function authorise(turn: Turn, user: User, client: Client): void {
  client.authorised = true;
  autoAffiliate(turn, user, client);
}

function registeredAs(turn: Turn, { content, dialog, transaction }: SipRequest): Client | undefined {
  const { uri, instance } = content.contact ?? {};
  const id = content.info?.clientId;
  const same = (one?: string, other?: string): boolean => one !== undefined && one === other;
  const differ = (one?: string, other?: string): boolean => one !== undefined && other !== undefined && one !== other;
  const all = clients(turn).rows();
  return (
    all.find((client) => same(client.clientId, id) || same(client.instance, instance)) ??
    all
      .filter((client) => !differ(client.instance, instance))
      .find(
        (client) =>
          client.contact === uri ||
          client.callId === dialog.callId ||
          (client.callId === undefined && sameFlow(client.flow, transaction.flow)),
      )
  );
}

/** Makes or prolongs a binding. One client too many replaces the one that has been silent longest. */
export function bind(turn: Turn, user: User, request: SipRequest, seconds: number, known?: Client): Client {
  const { content, dialog, transaction, method } = request;
  const target = method === 'REGISTER' ? dialog.target : user.sipId;
  const binding = {
    contact: content.contact?.uri ?? target,
    target,
    routes: method === 'REGISTER' ? dialog.routes : [],
    registeredAt: turn.now,
    expiresAt: turn.now + seconds * 1000,
  };
  const key = known?.key ?? turn.random();
  if (!known) {
    for (const oldest of newestFirst(clients(turn).rows()).slice(turn.config.calls.maxClients - 1)) {
      turn.limitReached('clients');
      unbind(turn, oldest, 'replaced');
    }
  }
  const client = known
    ? Object.assign(known, binding)
    : clients(turn).set(key, { key, user: user.id, flow: transaction.flow, groups: {}, ...binding });
  client.instance = content.contact?.instance ?? client.instance;
  identify(turn, client, content.info?.clientId);
  turn.setTimer('client', seconds * 1000, key);
  turn.list('registered', true);
  if (!known) turn.emit({ type: 'registered', user: user.id, client: key, address: transaction.flow.address });
  return client;
}

/** An older binding with the same client ID is this client's from before it restarted. */
export function identify(turn: Turn, client: Client, clientId: string | undefined): void {
  if (clientId === undefined || clientId === client.clientId) return;
  const former = clients(turn)
    .rows()
    .find((other) => other.clientId === clientId);
  if (former) unbind(turn, former, 'replaced');
  client.clientId = clientId;
}

/** A client that has restarted may have forgotten its dialogs, and a refresh of each finds that out. */
function follow(turn: Turn, client: Client, flow: Flow, restarted: boolean): void {
  const wasHere = (usage: { flow: Flow }): boolean => usage.flow.peer === undefined || usage.flow.peer === flow.peer;
  client.flow = flow;
  for (const call of calls(turn).rows()) {
    const tag = call.forks.find((fork) => fork.client === client.key)?.inviteDialog;
    const inviteDialog = tag === undefined ? undefined : inviteDialogs(turn).get(tag);
    if (!inviteDialog) continue;
    if (wasHere(inviteDialog) && inviteDialog.phase === 'calling') redirect(turn, inviteDialog, client);
    else if (wasHere(inviteDialog)) inviteDialog.flow = flow;
    if (!restarted || inviteDialog.phase !== 'confirmed') continue;
    call.inDoubt = true;
    reinvite(turn, inviteDialog, {});
  }
  for (const subscription of subscriptionsOf(turn, client).filter(wasHere)) subscription.flow = flow;
  for (const { address } of sessionsOf(turn, client.key)) turn.send(address, { type: 'client-moved', flow, restarted });
}

/** TS 24.379 7.3.5: all that the client had of the service ends. */
export function logOff(turn: Turn, client: Client): void {
  endCallsOf(turn, client);
  for (const { address } of sessionsOf(turn, client.key)) turn.send(address, { type: 'end-session' });
  for (const subscription of subscriptionsOf(turn, client)) endSubscription(turn, subscription, 'noresource');
  chooseGroups(turn, client, []);
  Object.assign(client, { authorised: undefined, settingsTag: undefined, affiliationTag: undefined });
}

export function unbind(turn: Turn, client: Client, cause: DeregistrationCause): void {
  turn.emit({ type: 'deregistered', user: client.user, client: client.key, cause });
  logOff(turn, client);
  clients(turn).delete(client.key);
  turn.clearTimer('client', client.key);
  if (clients(turn).size === 0) turn.list('registered', false);
}
