import type { Table, Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { ConstituentCall } from '../../shared/messages/group.ts';
import { legKeyFor } from '../../shared/messages/leg.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { indications, resourcePriority } from '../policy/priority.ts';
import { legs, reinvite, session } from '../session/session.ts';
import { documentOf, identity, isPatch, ownPatch } from './document.ts';
import { groupPriority, type RaisedPriority, raisers } from './emergency-state.ts';
import { describeState } from './notices.ts';
import { joinedPartners, raiserFor, tellPartner, tellPartnerOfRaiser } from './partner-links.ts';

/** In a temporary group: its constituents in this system that have a call of their own. */
export const constituentCalls = (turn: Turn): Table<{ readonly id: Identity; readonly call?: ConstituentCall }> =>
  turn.table('constituent-calls');

/** The constituents that invite and inform their own members, as they have a call. */
export function constituentsInCall(turn: Turn): Identity[] {
  return constituentCalls(turn)
    .rows()
    .map(({ id }) => id)
    .filter((id) => isPatch(documentOf(turn)) || legs(turn).has(legKeyFor(id)));
}

export interface StateChange {
  /** The state that the group is in, or has just left. */
  readonly priority: RaisedPriority;
  /** The function that brought the change. */
  readonly source?: Identity;
  /** Every leg has been sent a re-INVITE already. */
  readonly announced?: boolean;
  /** Who cancelled. */
  readonly by?: SipContent;
}

/**
 * A temporary group and its constituents each keep a copy of the latest person in distress in the other. This brings
 * those copies up to date: by re-INVITE where a leg joins the two, and otherwise by a message.
 */
export function tellOtherFunctions(turn: Turn, { priority, source, announced, by }: StateChange): void {
  const from = identity.get(turn)?.id;
  const patch = session.get(turn) && ownPatch(turn)?.id;
  const joined = legs(turn)
    .rows()
    .filter(({ role }) => role !== 'user');
  const others = new Set([...joined.map(({ user }) => user), ...constituentsInCall(turn), ...(patch ? [patch] : [])]);
  for (const group of others) {
    const leg = joined.find(({ user }) => user === group);
    if (!from || group === source || (leg && announced)) continue;
    const isUpstream = leg ? leg.role === 'upstream' : group === patch;
    // A constituent that is told of its own member drops its copy. To be told of nobody would end its own state.
    const distress =
      raisers(turn).findLast(({ reportedBy }) => reportedBy !== group) ??
      (isUpstream ? undefined : raisers(turn).at(-1));
    if (!leg) {
      const raised = distress && { priority, distress };
      turn.send(addressOf('group', group), { type: 'emergency-report', group, from, raised });
    } else if (leg.phase !== 'reserving') {
      const news = distress
        ? describeState(turn, distress)
        : { ...by, info: { ...by?.info, ...indications('normal', priority) } };
      reinvite(turn, leg, { ...news, resourcePriority: [resourcePriority(turn, groupPriority(turn))] });
    }
  }
  for (const partner of joinedPartners(turn)) {
    if (partner === source || others.has(partner)) continue;
    const raiser = raiserFor(turn, partner);
    if (!raiser) tellPartner(turn, partner, { ...by, info: { ...by?.info, ...indications('normal', priority) } });
    // A constituent reports its latest person at the end of the turn.
    else if (isPatch(documentOf(turn))) tellPartnerOfRaiser(turn, partner, raiser);
  }
}
