// What a patch and a constituent keep of each other when they are in different systems, and what they send by MESSAGE.
import type { Table, Turn } from '../../shared/actor/turn.ts';
import type { Distress } from '../../shared/messages/alarm.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { type PatchNotice, withPatchNotice } from '../../shared/sip-content/patch-notice.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { actorFor, partnerOf } from '../policy/routing.ts';
import { documentOf, identity, isPatch, ownPatch } from './document.ts';
import { alerts, describePerson, raisers } from './emergency-state.ts';
import { describeState, latestAlerts } from './notices.ts';

/** The call that a partner's constituent has reported. */
export interface PartnerCall {
  readonly name: string;
  readonly initiator: Identity;
  readonly privacy?: boolean;
  readonly isChat?: boolean;
}

export interface PartnerConstituent {
  readonly id: Identity;
  call?: PartnerCall;
  /** The patch has yet to invite that call. */
  isPending?: boolean;
  /** The last notice to it has failed. */
  isFailing?: boolean;
}

/** In a patch: the partners' groups that it has told that they are its constituents. */
export const partnerConstituents = (turn: Turn): Table<PartnerConstituent> => turn.table('partner-constituents');

/** In a group: the partners' patches that have lately said that it is their constituent. */
export const partnerPatches = (turn: Turn): Table<{ readonly id: Identity }> => turn.table('partner-patches');

/** The partner's patch that this group reports to. One of our own comes first, and then the one whose id sorts first. */
export function partnerPatchOf(turn: Turn): Identity | undefined {
  const group = partnerPatches(turn).size > 0 && !ownPatch(turn) ? documentOf(turn) : undefined;
  if (!group || group.disabled) return undefined;
  return partnerPatches(turn)
    .rows()
    .map(({ id }) => id)
    .sort()
    .find((id) => group.partners.includes(partnerOf(turn, id)?.domain ?? ''));
}

/** The partners' groups that this one is patched to. */
export function joinedPartners(turn: Turn): Identity[] {
  const group = turn.config.partners.length > 0 ? documentOf(turn) : undefined;
  if (group && isPatch(group)) return group.constituents.filter((id) => partnerOf(turn, id));
  const patch = partnerPatchOf(turn);
  return patch ? [patch] : [];
}

export function tellPartner(turn: Turn, target: Identity, news: SipContent, awaitsOutcome = false): void {
  const content = { ...news, info: { ...news.info, callingGroup: identity.get(turn)?.id } };
  const replyTo = awaitsOutcome ? turn.self : undefined;
  turn.send(actorFor(turn, 'group', target), { type: 'request', target, content, replyTo });
}

export function asContent(notice: PatchNotice, { privacy, info }: SipContent = {}): SipContent {
  return { privacy, info: { ...info, extensions: withPatchNotice(undefined, notice) } };
}

/** The latest person in distress whom `partner` did not report itself. */
export function raiserFor(turn: Turn, partner: Identity): Distress | undefined {
  return raisers(turn).findLast((raiser) => isNewsTo(turn, partner, raiser));
}

/** A person's alert goes in a MESSAGE of its own. */
export function tellPartnerOfRaiser(turn: Turn, partner: Identity, raiser: Distress): void {
  const state = describeState(turn, raiser);
  tellPartner(turn, partner, { ...state, info: { ...state.info, alert: undefined } });
}

export function tellPartnerOfAlerts(turn: Turn, partner: Identity): void {
  for (const alert of alerts(turn).size > 0 ? latestAlerts(turn) : [])
    if (isNewsTo(turn, partner, alert)) tellPartner(turn, partner, describePerson(turn, alert, { alert: true }));
}

/** A patch passes on what its other constituents report. A constituent passes on only what was raised on it. */
export function isNewsTo(turn: Turn, partner: Identity, { reportedBy, via }: Distress): boolean {
  return isPatch(documentOf(turn)) ? reportedBy !== partner && via !== partner : reportedBy === undefined;
}
