import { lacksRequiredKey } from './client-key.ts';
import { followClient } from './follow.ts';
import type { User } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import { forever, longestGrant } from '../../shared/sip-content/mcptt-headers.ts';
import { respond } from '../dialog/usage.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { chooseGroups, withinN2 } from './affiliation.ts';
import { addClient, identify, logOff, setBindings, unbind } from './binding-changes.ts';
import { type Client, clientIdOf, clients } from './client.ts';
import { authorise, grantedSeconds, hasCredentials } from './registration.ts';

/** Service authorisation and settings. Behind a core that sends no third-party REGISTER, this makes the binding too. */
export const publishSettings = procedure(
  '24.379 7.3.3',
  (turn, step: Steps, user: User, sender: Client | undefined, request: SipRequest): void => {
    const { content, transaction, token } = request;
    const { settings, ifMatch, expires = forever } = content;
    const known = publisher(turn, sender, request);
    const makesBinding = known ? known.callId === undefined : transaction.flow.peer !== undefined;
    step.require('the publication exists', ifMatch === undefined || ifMatch === known?.settingsTag, refusal.staleTag);
    step.require('binding', known ?? makesBinding, refusal.unknownUser);
    step.require('for the user itself', (content.info?.requestUri ?? user.id) === user.id, refusal.notOwnUser);

    if (expires === 0) {
      respond(turn, transaction, { status: 200, content: { expires, etag: ifMatch } });
      if (known) step.run('7.3.5 log off', () => (makesBinding ? unbind(turn, known, 'request') : logOff(turn, known)));
      return;
    }
    step.require('access token', token !== 'invalid', refusal.serviceAuthorisationFailed);
    step.require('7.3.4 authorised', known?.authorised ?? hasCredentials(turn, request), refusal.settingsWithoutToken);
    const seconds = makesBinding ? grantedSeconds(turn, expires) : Math.min(expires, longestGrant);
    const client = known && !makesBinding ? known : step.run('bind', () => bind(turn, user, request, seconds, known));
    identify(turn, client, clientIdOf(request));
    client.passwordId ??= request.passwordId;
    const { csk } = transaction.flow;
    if (csk && csk.key !== client.flow.csk?.key) {
      const before = client.flow;
      client.flow = { ...before, csk };
      step.run('take the client-server key', () => followClient(turn, client, before, false));
    }
    if (lacksRequiredKey(turn, client)) step.refuse('client-server key', refusal.noClientKey);
    client.answerMode = step.run('store the settings', () => settings?.answerMode ?? client.answerMode);
    client.settingsTag = turn.random();
    respond(turn, transaction, { status: 200, content: { expires: seconds, etag: client.settingsTag } });
    authorise(turn, user, client);
  },
);

function bind(turn: Turn, user: User, { content, transaction }: SipRequest, seconds: number, known?: Client): Client {
  const { sipId: target } = user;
  const expiresAt = turn.now + seconds * 1000;
  const binding = {
    contact: content.contact?.uri ?? target,
    flow: known?.flow ?? transaction.flow,
    target,
    routes: [],
    expiresAt,
  };
  const client = known ?? addClient(turn, user, binding);
  setBindings(turn, client, [binding]);
  client.registeredAt = turn.now;
  client.instance = content.contact?.instance ?? client.instance;
  return client;
}

/** All clients behind one core share its flow, so there a new client ID is a new client. */
function publisher(turn: Turn, sender: Client | undefined, request: SipRequest): Client | undefined {
  const { content, transaction } = request;
  if (!sender || transaction.flow.peer === undefined) return sender;
  const id = clientIdOf(request);
  const byTag = clients(turn)
    .rows()
    .find(({ settingsTag }) => settingsTag !== undefined && settingsTag === content.ifMatch);
  const isAnother = sender.callId === undefined && id !== undefined && (sender.clientId ?? id) !== id;
  return byTag ?? (isAnother ? undefined : sender);
}

export const publishAffiliation = procedure(
  '24.379 9.2.2.2.3',
  (turn, step: Steps, user: User, client: Client, request: SipRequest): void => {
    const { presence, info, expires, ifMatch } = request.content;
    const named = [info?.requestUri, presence?.entity].filter((id) => id !== undefined);
    step.require(
      'for the user itself',
      named.every((id) => id === user.id || id === user.sipId),
      refusal.notOwnUser,
    );
    step.require('Expires', expires === 0 || (expires ?? 0) >= forever, refusal.affiliationTooBrief);
    step.require(
      'the publication exists',
      ifMatch === undefined || ifMatch === client.affiliationTag,
      refusal.staleTag,
    );
    step.require('a body', presence ?? ifMatch ?? expires === 0, refusal.noPresence);

    client.clientId ??= clientIdOf(request);
    client.affiliationTag = turn.random();
    const content = { expires: expires === 0 ? 0 : forever, etag: client.affiliationTag };
    respond(turn, request.transaction, { status: 200, content });
    if (!presence && expires !== 0) return;

    const entries = expires === 0 ? [] : (presence?.tuples.flatMap(({ affiliations }) => affiliations) ?? []);
    const wanted = entries.flatMap(({ group, status }) => (group && status !== 'deaffiliating' ? [group] : []));
    const groups = step.run('keep within N2', () => withinN2(turn, user, client, wanted));
    client.publicationId = presence?.publicationId;
    step.run('tell the groups', () => chooseGroups(turn, client, groups));
  },
);
