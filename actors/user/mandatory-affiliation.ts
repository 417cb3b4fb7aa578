// One user reads or changes the affiliations of another, whose client has no say (TS 24.379 9.2.1.2 and 9.2.1.3).
import type { User } from '../../shared/actor/directory.ts';
import { may } from '../../shared/actor/rights.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { AffiliationRequest, ChangeAffiliations } from '../../shared/messages/units.ts';
import { forever } from '../../shared/sip-content/mcptt-headers.ts';
import { writeUserRequest } from '../../shared/sip-content/user-requests.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { respond } from '../dialog/usage.ts';
import { serviceIdentity } from '../policy/routing.ts';
import { attempt, procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { chooseGroups, withinN2 } from './affiliation.ts';
import { authorisedClients, type Client, groupsOf, publicIdOf } from './client.ts';
import { deliverToClients } from './message.ts';
import { renewPresence } from './presence.ts';
import { openSubscription } from './subscription.ts';

type Procedure = (turn: Turn, user: User, client: Client, request: SipRequest) => void;

/** Passes a request that names another user to that user's actor. `own` takes the rest, and refuses those without the right. */
export function orForAnotherUser(own: Procedure): Procedure {
  return (turn, user, client, request) => {
    const { info, presence } = request.content;
    const named = info?.requestUri ?? presence?.entity;
    const target = named !== user.id && named && may(user, 'affiliate-others') && turn.directory.user(named);
    if (!target) return own(turn, user, client, request);
    turn.send(addressOf('user', target.id), { type: 'affiliation-request', user: target.id, by: user.id, request });
  };
}

export function onAffiliationRequest(turn: Turn, message: AffiliationRequest): void {
  const refused = attempt(() => (message.request.method === 'PUBLISH' ? publishForUser : watchUser)(turn, message));
  if (refused) respond(turn, message.request.transaction, refused);
}

/** In seconds. No registration of the watcher's is known here, so nothing else would end the subscription. */
const longestSubscription = 3600;

const watchUser = procedure(
  '24.379 9.2.2.2.4',
  (turn, step: Steps, { user, by, request }: AffiliationRequest): void => {
    const { filter, expires = forever } = request.content;
    const subscription = openSubscription(turn, { key: by, user }, request, { event: 'presence', filter });
    const content = { ...request.content, expires: Math.min(expires, longestSubscription) };
    step.run('accept, and notify', () => renewPresence(turn, subscription, { ...request, content }));
  },
);

const publishForUser = procedure(
  '24.379 9.2.2.2.3',
  (turn, step: Steps, { user: id, by, request }: AffiliationRequest): void => {
    const { presence, expires } = request.content;
    const [user, [tuple]] = [turn.directory.user(id), presence?.tuples ?? []];
    step.require('Expires', expires === 0 || (expires ?? 0) >= forever, refusal.affiliationTooBrief);
    step.require('a body', tuple, refusal.noPresence);
    const client = authorisedClients(turn).find((one) => publicIdOf(one) === tuple.id);
    step.require('the client is registered', user && client, refusal.notRegistered);
    const entries = expires === 0 ? [] : tuple.affiliations;
    const wanted = entries.flatMap(({ group, status }) => (group && status !== 'deaffiliating' ? [group] : []));
    respond(turn, request.transaction, { status: 200, content: { expires: expires && forever, etag: turn.random() } });
    const groups = step.run('keep within N2', () => withinN2(turn, user, client, wanted));
    turn.emit({ type: 'affiliations-changed', user: id, by, groups });
    step.run('tell the groups', () => impose(turn, client, groups));
  },
);

/** It counts as the client's own choice, or `autoAffiliate` would undo it at the next registration. */
function impose(turn: Turn, client: Client, groups: readonly Identity[]): void {
  client.affiliationTag ??= turn.random();
  chooseGroups(turn, client, groups);
}

/** The clients are also asked to select the first new group (10.1.4), or their talk button would stay on the old one. */
export function changeAsOperator(turn: Turn, change: ChangeAffiliations): 'changed' | 'not-registered' | 'too-many' {
  const { affiliate, deaffiliate, by } = change;
  const [user, clients] = [turn.directory.user(change.user), authorisedClients(turn)];
  if (!user || clients.length === 0) return 'not-registered';
  const groupsFor = (had: Identity[]): Identity[] => [
    ...new Set([...had.filter((group) => !deaffiliate.includes(group)), ...affiliate]),
  ];
  const groups = groupsFor(clients.flatMap(groupsOf));
  if (affiliate.length > 0 && groups.length > user.maxAffiliations) return 'too-many';
  for (const client of clients) impose(turn, client, groupsFor(groupsOf(client)));
  turn.emit({ type: 'affiliations-changed', user: user.id, by, groups });
  const info = {
    callingUser: serviceIdentity(turn.config.domain),
    callingGroup: affiliate[0],
    extensions: writeUserRequest({ kind: 'select-group' }),
  };
  if (affiliate[0]) deliverToClients(turn, { type: 'request', target: user.id, content: { info } });
  return 'changed';
}
