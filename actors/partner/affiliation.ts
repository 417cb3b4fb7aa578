import type { Table, Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { SipRequest, SipResponse } from '../../shared/messages/edge.ts';
import type { Affiliate, Affiliation } from '../../shared/messages/group.ts';
import { forever } from '../../shared/sip-content/mcptt-headers.ts';
import { domainOf, type Identity, toIdentity } from '../../shared/sip/identity.ts';
import { partnerOf } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { responseWait } from '../request/relayed-request.ts';
import { publishedClients } from './affiliation-status.ts';
import { pauseStatus, subscribeToStatus, unsubscribeFromStatus } from './affiliation-subscription.ts';
import { requestTo } from './outgoing-request.ts';

/** One of our users' affiliations that the partner has yet to confirm. One PUBLISH is out at a time, so none overtakes. */
interface Publication extends Affiliation {
  readonly group: Identity;
  clients: readonly string[];
  /** Of the PUBLISH that is out. */
  tag?: string;
  /** The clients have changed since it was sent. */
  outdated?: boolean;
  failures: number;
}

const publications = (turn: Turn): Table<Publication> => turn.table<Publication>('publications');

/** An affiliation is tried for as long as it is wanted; a de-affiliation only so often. */
const retryDelay = 10_000;
const maxFailures = 30;
/** Of a partner's user, that a NOTIFY repeats. */
const maxClients = 64;

export function onAffiliate(turn: Turn, { group, user, clients }: Affiliate): void {
  const waiting = publications(turn).get(user);
  if (waiting?.tag !== undefined) Object.assign(waiting, { clients, outdated: true });
  else publish(turn, publications(turn).set(user, { group, user, clients, failures: 0 }));
}

const publish = procedure('24.379 9.2.2.2.6', (turn, step: Steps, publication: Publication): void => {
  const { group, user, clients } = publication;
  const partner = partnerOf(turn, group);
  if (!partner) return settle(turn, publication, false);
  publication.outdated = undefined;
  if (clients.length > 0) pauseStatus(turn, user);
  else unsubscribeFromStatus(turn, user);
  const request = requestTo(turn, partner, {
    event: 'presence',
    expires: clients.length > 0 ? forever : 0,
    info: { requestUri: group, callingUser: user },
    presence: { entity: group, tuples: [{ id: user, affiliations: clients.map((client) => ({ client })) }] },
  });
  publication.tag = request.dialog.localTag;
  step.run('PUBLISH', () => turn.edge({ type: 'request', method: 'PUBLISH', cseq: 1, ...request }));
  turn.setTimer('publish', responseWait, user);
});

export function onPublishResponse(turn: Turn, { dialog, status }: SipResponse): void {
  const publication = publications(turn)
    .rows()
    .find(({ tag }) => tag === dialog.localTag);
  if (!publication || status < 200) return;
  publication.tag = undefined;
  const isPassing = status === 408 || status >= 500;
  if (publication.outdated) publish(turn, publication);
  else if (!isPassing) settle(turn, publication, status < 300);
  else if (publication.clients.length === 0 && ++publication.failures >= maxFailures) settle(turn, publication, false);
  else turn.setTimer('publish', retryDelay, publication.user);
}

export function publishAgain(turn: Turn, user: string): void {
  const publication = publications(turn).get(user);
  if (publication) publish(turn, publication);
}

/** A 200 says only that the PUBLISH was taken. The outcome comes by NOTIFY. */
function settle(turn: Turn, { group, user, clients }: Publication, accepted: boolean): void {
  publications(turn).delete(user);
  turn.clearTimer('publish', user);
  if (clients.length === 0) return;
  if (accepted) return subscribeToStatus(turn, group, user);
  unsubscribeFromStatus(turn, user);
  turn.send(addressOf('user', user), { type: 'affiliation-outcome', group, affiliated: false });
}

/** A partner's user affiliates to one of our groups. Its own system tells its clients apart, so here it has one. */
export const publishedByPartner = procedure(
  '24.379 9.2.2.3.3 from a partner',
  (turn, step: Steps, partner: string, { content, transaction }: SipRequest): void => {
    const { expires, info, presence } = content;
    const [tuple] = presence?.tuples ?? [];
    const group = info?.requestUri ?? presence?.entity;
    const user = info?.callingUser ?? toIdentity(tuple?.id);
    step.require('Expires', expires === 0 || (expires ?? 0) >= forever, refusal.affiliationTooBrief);
    step.require('a body', group && user && (presence ?? expires === 0), refusal.noPresence);
    step.require("a user of the partner's", domainOf(user) === partner, refusal.foreignIdentity);
    step.require('a group of this system', !partnerOf(turn, group), refusal.noTransit);
    const clients = expires !== 0 && tuple?.affiliations.length ? [''] : [];
    const published = tuple?.affiliations.flatMap(({ client }) => client ?? []).slice(0, maxClients) ?? [];
    if (clients.length > 0 && published.length > 0 && turn.self === addressOf('partner', user))
      publishedClients(turn).set(group, { clients: published });
    turn.send(addressOf('group', group), { type: 'affiliate', group, user, clients, transaction });
  },
);
