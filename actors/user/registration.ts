import { lacksRequiredKey } from './client-key.ts';
import { withKey } from '../dialog/usage.ts';
import type { User } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { ListedBinding, SipRequest } from '../../shared/messages/edge.ts';
import { sameFlow } from '../dialog/usage.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { autoAffiliate, renewAffiliations } from './affiliation.ts';
import { onClientAvailable } from './available.ts';
import { type Binding, type Client, clients } from './client.ts';

import type { Contact } from '../../shared/sip-content/content.ts';
import { splitUriHeaders } from '../../shared/sip/uri.ts';
import { bindingsOf, isSameBinding, withBinding } from './bindings.ts';
import { followClient } from './follow.ts';
import { notifyRegistration } from './registration-event.ts';
import { notifySettings } from './settings-event.ts';
import { addClient, identify, removeBinding, setBindings, unbind } from './binding-changes.ts';

export const register = procedure('24.379 7.3.2', (turn, step: Steps, user: User, request: SipRequest): void => {
  const { content, transaction, dialog } = request;
  // A core that is the registrar has granted the time already, and tells us nothing until then.
  const isThirdParty = transaction.flow.peer !== undefined && dialog.target === user.sipId;
  const secondsFor = ({ expires = content.expires }: Contact): number =>
    isThirdParty ? (content.expires ?? grantedSeconds(turn, expires)) : grantedSeconds(turn, expires);
  const contacts = content.contact ? [content.contact, ...(content.otherContacts ?? [])] : [];
  if (content.contact?.uri === '*') {
    step.require('Contact * with Expires 0', secondsFor(content.contact) === 0, refusal.wildcardContact);
  }
  step.require('access token', request.token !== 'invalid', refusal.serviceAuthorisationFailed);

  // Additions come first, so that a client which replaces one Contact by another keeps its calls. The first listed is used.
  const added = contacts.filter((contact) => secondsFor(contact) > 0);
  const changes = added.toReversed().map((contact) => {
    const known = registeredAs(turn, request, contact);
    const before = known ? bindingsOf(known, turn.now) : [];
    const asked = bindingFor(turn, request, contact, secondsFor(contact), isThirdParty);
    // A refresh need not upload the key again. A client that has restarted has lost it.
    const csk = before.find(({ callId }) => (callId ?? dialog.callId) === dialog.callId)?.flow.csk;
    const binding = { ...asked, flow: withKey(asked.flow, csk) };
    return {
      before,
      binding,
      client: step.run('bind', () => bind(turn, user, request, contact, binding, known, isThirdParty)),
    };
  });
  for (const contact of contacts.filter((one) => !added.includes(one))) {
    step.run('remove the binding', () => remove(turn, request, contact, isThirdParty));
  }

  const [first] = added;
  const usesOutbound = first?.regId !== undefined && content.supported?.includes('outbound');
  turn.edge({
    type: 'respond',
    transaction,
    status: 200,
    bindings: listBindings(turn, changes.at(-1)?.binding),
    content: first && { expires: secondsFor(first), require: usesOutbound ? ['outbound'] : undefined },
  });

  const isNew = ({ before, binding }: (typeof changes)[number]): boolean =>
    !before.some(({ contact }) => contact === binding.contact);
  if (changes.some(isNew)) notifyRegistration(turn);
  for (const client of new Set(changes.map((change) => change.client))) {
    if (!clients(turn).has(client.key)) continue;
    const before = changes.find((change) => change.client === client)?.before ?? [];
    const hasRestarted = !before.some(({ callId }) => callId === client.callId);
    const [former] = before;
    if (former) step.run('its dialogs follow it', () => followClient(turn, client, former.flow, hasRestarted));
    else renewAffiliations(turn, client, false);
    const hasReturned = hasRestarted || !before.some(({ flow }) => sameFlow(flow, transaction.flow));
    if (hasReturned && client.authorised) onClientAvailable(turn, client);
    if (hasCredentials(turn, request)) step.run('authorise', () => authorise(turn, user, client));
  }
});

export function grantedSeconds(turn: Turn, asked = Infinity): number {
  return Math.min(asked, Math.ceil(turn.config.calls.maxRegistration / 1000));
}

/** With no OIDC issuer, the digest or the trusted core is all the authorisation there is. */
export function hasCredentials(turn: Turn, { token }: SipRequest): boolean {
  return token === 'valid' || turn.config.oidc === undefined;
}

export function authorise(turn: Turn, user: User, client: Client): void {
  const isNew = !client.authorised;
  if (lacksRequiredKey(turn, client)) return;
  client.authorised = true;
  if (isNew) onClientAvailable(turn, client);
  autoAffiliate(turn, user, client);
  notifySettings(turn);
}

function bindingFor(
  turn: Turn,
  { dialog, transaction }: SipRequest,
  contact: Contact,
  seconds: number,
  isThirdParty: boolean,
): Binding {
  const { uri = dialog.target, regId, mcptt, icsi } = contact;
  return {
    contact: uri,
    callId: dialog.callId,
    regId,
    otherService: (!mcptt && !icsi) || undefined,
    flow: transaction.flow,
    target: isThirdParty ? dialog.target : splitUriHeaders(uri).uri,
    routes: dialog.routes,
    expiresAt: turn.now + seconds * 1000,
  };
}

/** A core that is the registrar chooses among the client's contacts itself, so there a client has one binding. */
function bind(
  turn: Turn,
  user: User,
  { content, passwordId }: SipRequest,
  contact: Contact,
  binding: Binding,
  known: Client | undefined,
  isThirdParty: boolean,
): Client {
  const client = known ?? addClient(turn, user, binding);
  setBindings(turn, client, known && !isThirdParty ? withBinding(known, binding, turn.now) : [binding]);
  client.registeredAt = turn.now;
  client.passwordId = passwordId ?? client.passwordId;
  client.instance = contact.instance ?? client.instance;
  identify(turn, client, content.info?.clientId);
  return client;
}

function remove(turn: Turn, request: SipRequest, contact: Contact, isThirdParty: boolean): void {
  const { uri = '', regId, instance } = contact;
  const known = isThirdParty && uri !== '*' ? registeredAs(turn, request, contact) : undefined;
  for (const client of clients(turn).rows()) {
    if (uri === '*' || isThirdParty) {
      const leaves = uri === '*' ? !isThirdParty || sameFlow(client.flow, request.transaction.flow) : client === known;
      if (leaves) unbind(turn, client, 'request');
    } else if (!differ(client.instance, instance)) {
      const removed = { contact: uri, regId };
      if (bindingsOf(client, turn.now).some((one) => isSameBinding(one, removed)))
        removeBinding(turn, client, removed, 'request');
    }
  }
}

/** The binding just made comes first: some clients read only the first Contact for the time granted. */
function listBindings(turn: Turn, made: Binding | undefined): ListedBinding[] {
  const isMade = ({ uri, regId }: ListedBinding): number => Number(uri === made?.contact && regId === made.regId);
  return clients(turn)
    .rows()
    .flatMap((client) =>
      bindingsOf(client, turn.now).map(({ contact: uri, regId, expiresAt }) => ({
        uri,
        expires: Math.ceil((expiresAt - turn.now) / 1000),
        ...(regId !== undefined && { regId, instance: client.instance }),
      })),
    )
    .sort((one, other) => isMade(other) - isMade(one));
}

const same = (one?: string, other?: string): boolean => one !== undefined && one === other;
const differ = (one?: string, other?: string): boolean => one !== undefined && other !== undefined && one !== other;

/** The client that a Contact belongs to: by its client ID or instance, or else by the URI or Call-ID of a binding. */
function registeredAs(
  turn: Turn,
  { content, dialog, transaction }: SipRequest,
  { uri = '', instance }: Contact,
): Client | undefined {
  const all = clients(turn).rows();
  const matches = ({ contact, callId, flow }: Binding): boolean =>
    isSameBinding({ contact }, { contact: uri }) ||
    callId === dialog.callId ||
    (callId === undefined && sameFlow(flow, transaction.flow));
  return (
    all.find((client) => same(client.clientId, content.info?.clientId) || same(client.instance, instance)) ??
    all.find((client) => !differ(client.instance, instance) && bindingsOf(client, turn.now).some(matches))
  );
}
