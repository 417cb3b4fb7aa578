import type { Group } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { Affiliate, Affiliation, QueryAffiliation, Standby } from '../../shared/messages/group.ts';
import { legKeyFor } from '../../shared/messages/leg.ts';
import { forever } from '../../shared/sip-content/mcptt-headers.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { respond } from '../dialog/usage.ts';
import { attempt, procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { legs, session } from '../session/session.ts';
import { clientsOf, record, reportToPartner, store } from './affiliations.ts';
import { constituentsInCall } from './constituents.ts';
import { documentOf, memberOf, retrieveDocument } from './document.ts';
import { enterLate } from './invitees.ts';
import { tellOfAlerts, tellOfState } from './notices.ts';
import { applyReleasePolicy, removeParticipant } from './release.ts';
import { isOnStandby, shareStandby, storeStandby } from './standby.ts';

export function onAffiliate(turn: Turn, message: Affiliate): void {
  const { group, user, clients, transaction } = message;
  const refused = attempt(() => affiliate(turn, message));
  if (refused) record(turn, group, { user, clients: [] });
  if (transaction) {
    const content = { expires: clients.length > 0 ? forever : 0, etag: turn.random() };
    respond(turn, transaction, refused ?? { status: 200, content });
    reportToPartner(turn, group, user);
  } else if (clients.length > 0) {
    turn.send(addressOf('user', user), { type: 'affiliation-outcome', group, affiliated: !refused });
  }
}

export function onQueryAffiliation(turn: Turn, { group, user }: QueryAffiliation): void {
  reportToPartner(turn, group, user);
}

const affiliate = procedure('24.379 9.2.2.3.3', (turn, step: Steps, message: Affiliate): void => {
  const group = retrieveDocument(turn, message.group);
  step.require('member', message.clients.length === 0 || memberOf(turn, group, message.user), refusal.notMember);
  step.run('store', () => changeAffiliation(turn, group, group.id, message, message.returned));
  const call = session.get(turn);
  if (call && message.missed && message.returned !== undefined)
    enterLate(turn, call, group, { via: group.id, user: message.user, clients: [message.returned] }, true);
});

export function onStandby(turn: Turn, { group: id, via, user, clients }: Standby): void {
  const row = { via: via ?? id, user, clients };
  const group = documentOf(turn);
  if (via && !group?.constituents.includes(via)) return;
  const entering = clients.filter((client) => !isOnStandby(turn, user, client));
  storeStandby(turn, row);
  if (!via) shareStandby(turn, row);
  const call = session.get(turn);
  if (group && call && call.rules.priority !== 'normal' && !constituentsInCall(turn).includes(row.via))
    enterLate(turn, call, group, { ...row, clients: entering });
}

/**
 * A client that affiliates is told of outstanding alerts and of the group's state, and is invited to a running call
 * (10.1.1.4.6). One that de-affiliates leaves the call (10.1.1.4.4.3). Returns whether any client has entered.
 */
export function changeAffiliation(
  turn: Turn,
  group: Group,
  via: Identity,
  affiliation: Affiliation,
  returned?: string,
  lateEntry = true,
): boolean {
  const { user } = affiliation;
  const before = clientsOf(turn, group, user);
  if (via === group.id) record(turn, via, affiliation, returned);
  else store(turn, via, affiliation);
  const call = session.get(turn);
  const entrant = {
    via,
    user,
    clients: affiliation.clients.filter((client) => client === returned || !before.includes(client)),
  };
  const hasEntered = entrant.clients.length > 0;
  if (hasEntered && lateEntry && call) enterLate(turn, call, group, entrant);
  if (hasEntered && lateEntry) tellOfState(turn, { rows: [entrant] });
  if (hasEntered) tellOfAlerts(turn, entrant);
  if (!call) return hasEntered;

  const now = clientsOf(turn, group, user);
  const leaving = before.filter((client) => !now.includes(client));
  for (const client of leaving) {
    const leg = legs(turn).get(legKeyFor(user, client));
    const staysForPriority = call.rules.priority !== 'normal' && isOnStandby(turn, user, client);
    if (leg && !staysForPriority)
      removeParticipant(turn, call, leg, { cause: 'not-allowed', refusal: refusal.notAffiliated });
  }
  if (leaving.length > 0 && session.get(turn)) applyReleasePolicy(turn, call);
  return hasEntered;
}
