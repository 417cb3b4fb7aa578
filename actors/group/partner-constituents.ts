// A patch's side of its link to a constituent in a partner's system.
import type { Turn } from '../../shared/actor/turn.ts';
import { legKeyFor } from '../../shared/messages/leg.ts';
import type { RequestOutcome } from '../../shared/messages/request.ts';
import type { PatchNotice } from '../../shared/sip-content/patch-notice.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { legs, session } from '../session/session.ts';
import { documentOf, isPatch } from './document.ts';
import { personNamed } from './modify.ts';
import {
  asContent,
  joinedPartners,
  partnerConstituents,
  raiserFor,
  tellPartner,
  tellPartnerOfAlerts,
  tellPartnerOfRaiser,
} from './partner-links.ts';
import { inviteTheRest, joinRunningCalls } from './patch.ts';
import type { GroupRequest } from './request.ts';
import { inviteReportedCall } from './temporary.ts';

/** The notice is repeated for a partner that has restarted, or has only since opened its group to us. */
export const noticeInterval = 30_000;

/** After each turn: tells new and former constituents so, and takes in the calls that they have reported. */
export function reviewPartnerConstituents(turn: Turn): void {
  const group = documentOf(turn);
  const wanted = isPatch(group) && !group?.disabled ? joinedPartners(turn) : [];
  for (const { id } of partnerConstituents(turn).rows()) {
    if (wanted.includes(id)) continue;
    partnerConstituents(turn).delete(id);
    turn.clearTimer('patch-notice', id);
    tellPartner(turn, id, asContent({ kind: 'left' }));
  }
  for (const id of wanted) if (!partnerConstituents(turn).has(id)) addConstituent(turn, id);
  if (!group || wanted.length === 0) return;

  for (const row of partnerConstituents(turn).rows()) {
    // A leg that is there may be of the constituent's previous call, whose BYE is on its way.
    if (!row.isPending || legs(turn).has(legKeyFor(row.id))) continue;
    row.isPending = undefined;
    const call = session.get(turn);
    if (call) inviteReportedCall(turn, call, row.id);
    else joinRunningCalls(turn, group);
  }
  inviteTheRest(turn, group);
}

function addConstituent(turn: Turn, id: Identity): void {
  partnerConstituents(turn).set(id, { id });
  repeatPatchNotice(turn, id);
  tellPartnerOfAlerts(turn, id);
  const raiser = raiserFor(turn, id);
  if (raiser && !session.get(turn)) tellPartnerOfRaiser(turn, id, raiser);
}

export function repeatPatchNotice(turn: Turn, key: string): void {
  const row = partnerConstituents(turn).get(key);
  if (!row) return;
  tellPartner(turn, row.id, asContent({ kind: 'joined' }), true);
  turn.setTimer('patch-notice', noticeInterval, row.id);
}

/** Only the first of a series of failures is reported. */
export function onPatchNoticeOutcome(turn: Turn, { request: { target, content }, status }: RequestOutcome): void {
  const row = partnerConstituents(turn).get(target);
  if (!row) return;
  const group = content.info?.callingGroup;
  if (status >= 300 && !row.isFailing)
    turn.emit({ type: 'alert-undelivered', about: 'patch', group, callee: target, status, retrying: true });
  row.isFailing = status >= 300 || undefined;
}

export const onConstituentNotice = procedure(
  "a partner's constituent reports its call",
  (turn, step: Steps, from: Identity, { kind, detail = '' }: PatchNotice, { content }: GroupRequest): void => {
    const row = partnerConstituents(turn).get(from);
    step.require('a constituent of this patch', row, refusal.notMember);
    if (kind === 'idle') return void Object.assign(row, { call: undefined, isPending: undefined });
    if (row.call?.name === detail) return;
    const initiator = personNamed(turn, { user: from, role: 'non-controlling' }, content.info?.callingUser);
    const isChat = content.info?.sessionType === 'chat' || undefined;
    row.call = step.run('remember the call', () => ({ name: detail, initiator, privacy: content.privacy, isChat }));
    row.isPending = true;
  },
);
