import type { Turn } from '../../shared/actor/turn.ts';
import type { Distress } from '../../shared/messages/alarm.ts';
import { legKeyFor } from '../../shared/messages/leg.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { indications } from '../policy/priority.ts';
import { actorFor } from '../policy/routing.ts';
import { legs } from '../session/session.ts';
import { affiliations, distinctClients, type Row } from './affiliations.ts';
import { identity } from './document.ts';
import { alerts, describePerson, groupPriority, raisers } from './emergency-state.ts';

export interface Audience {
  /** Default: all who are affiliated. */
  readonly rows?: readonly Row[];
  readonly outsideCall?: boolean;
  readonly except?: readonly (Identity | undefined)[];
  /** The constituents whose members know already, or are told by their own group. */
  readonly leaveOut?: readonly Identity[];
}

/** How many of the outstanding alerts, the latest first, a member is told of on affiliating. */
const alertsForEntrant = 20;

/**
 * TS 24.379 6.3.3.1.11: a MESSAGE to affiliated members. What was raised on a constituent of a patch reaches each member
 * in the name of its own group, as its radio may know no other.
 */
export function tellMembers(turn: Turn, about: Distress | undefined, news: SipContent, audience: Audience): void {
  const { rows = affiliations(turn).rows(), outsideCall, except, leaveOut } = audience;
  for (const { user, via, clients: affiliated } of distinctClients(rows, leaveOut, about?.via)) {
    const clients = affiliated.filter((client) => !outsideCall || !legs(turn).has(legKeyFor(user, client)));
    if (except?.includes(user) || clients.length === 0) continue;
    const content = {
      ...news,
      info: { ...news.info, callingGroup: (about?.via ?? about?.reportedBy) ? via : identity.get(turn)?.id },
    };
    turn.send(actorFor(turn, 'user', user), { type: 'request', target: user, clients, content });
  }
}

/** The group's present state, in the name of one person who is in it. */
export function describeState(turn: Turn, raiser: Distress): SipContent {
  const priority = groupPriority(turn);
  const alert = priority === 'emergency' ? alerts(turn).has(raiser.user) : undefined;
  return describePerson(turn, raiser, { ...indications(priority), alert });
}

export function latestAlerts(turn: Turn): Distress[] {
  return alerts(turn)
    .rows()
    .sort((one, other) => other.since - one.since)
    .slice(0, alertsForEntrant);
}

export function tellOfAlerts(turn: Turn, entrant: Row): void {
  for (const alert of latestAlerts(turn))
    tellMembers(turn, alert, describePerson(turn, alert, { alert: true }), { rows: [entrant], except: [alert.user] });
}

/** Those who are in the call learn of the state from its invitation. */
export function tellOfState(turn: Turn, audience: Audience): void {
  const latest = raisers(turn).at(-1);
  if (latest)
    tellMembers(turn, latest, describeState(turn, latest), { outsideCall: true, ...audience, except: [latest.user] });
}
