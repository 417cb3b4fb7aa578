// A group's side of its link to a partner's patch. Its own calls begin here, whether or not the partner answers.
import type { Turn } from '../../shared/actor/turn.ts';
import { readPatchNotice } from '../../shared/sip-content/patch-notice.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { partnerOf } from '../policy/routing.ts';
import { cell } from '../procedure/cell.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { notAllowed, refusal } from '../procedure/refusals.ts';
import { session, type Session } from '../session/session.ts';
import { dropAlert } from './alerts.ts';
import { answerOrAbandon } from './answering.ts';
import { retrieveDocument } from './document.ts';
import { alerts, groupPriority } from './emergency-state.ts';
import { upstreamLeg } from './non-controlling.ts';
import { noticeInterval, onConstituentNotice } from './partner-constituents.ts';
import {
  asContent,
  partnerPatches,
  partnerPatchOf,
  raiserFor,
  tellPartner,
  tellPartnerOfAlerts,
  tellPartnerOfRaiser,
} from './partner-links.ts';
import { policy } from './policy.ts';
import { withdraw } from './priority-state.ts';
import { applyReleasePolicy } from './release.ts';
import type { GroupRequest } from './request.ts';

/** What the patch has been told. */
const reported = cell<{ readonly patch: Identity; call?: string; raiser?: string }>('reported-to-patch');

/** A patch is forgotten once three of its notices are missing. */
const noticeLifetime = 3.5 * noticeInterval;
const maxPatches = 16;

/** The controlling function's procedure for a MESSAGE between a patch and a constituent. */
export const onPatchNotice = procedure(
  "a notice about a partner's patch",
  (turn, step: Steps, request: GroupRequest): void => {
    const { target, sender, content } = request;
    const notice = readPatchNotice(content.info);
    const from = content.info?.callingGroup;
    const partner = from && partnerOf(turn, from);
    step.require(
      "from a partner's group",
      partner && partner === partnerOf(turn, sender.user),
      refusal.foreignIdentity,
    );
    if (notice?.kind === 'left') return step.run('leave the patch', () => leavePatch(turn, from));
    const group = retrieveDocument(turn, target);
    if (notice?.kind === 'call' || notice?.kind === 'idle') return onConstituentNotice(turn, from, notice, request);

    step.require('a notice for a MESSAGE', notice?.kind === 'joined', refusal.unservedMessage);
    step.require('no loop', group.constituents.length === 0, refusal.loop);
    step.require(
      'open to this system',
      group.partners.includes(partner.domain),
      notAllowed('the group being closed to this partner'),
    );
    step.require(
      'room for one more patch',
      partnerPatches(turn).has(from) || partnerPatches(turn).size < maxPatches,
      refusal.tooManyRequests,
    );
    step.run('remember the patch', () => partnerPatches(turn).set(from, { id: from }));
    turn.setTimer('patch-expiry', noticeLifetime, from);
    // The patch may have restarted, so it is told of a running call again.
    const told = reported.get(turn);
    if (told?.patch === from && told.call) told.call = '';
  },
);

/** What the patch reported ends here, as nobody would bring its cancellation. The alarms stay open. */
function leavePatch(turn: Turn, patch: Identity): void {
  forgetPatch(turn, patch);
  withdraw(turn, ({ reportedBy }) => reportedBy === patch, { source: patch });
  for (const alert of alerts(turn).rows()) if (alert.reportedBy === patch) dropAlert(turn, alert);
}

export function forgetPatch(turn: Turn, patch: string): void {
  partnerPatches(turn).delete(patch);
  turn.clearTimer('patch-expiry', patch);
}

/** After each turn: tells the patch what has changed, except what a leg to it has carried. */
export function reportToPartnerPatch(turn: Turn): void {
  const patch = partnerPatchOf(turn);
  if (!patch) return reported.clear(turn);
  const before = reported.get(turn);
  if (before?.patch !== patch) tellPartnerOfAlerts(turn, patch);
  const told = before?.patch === patch ? before : reported.set(turn, { patch });
  const call = session.get(turn);
  const upstream = upstreamLeg(turn);

  const raiser = raiserFor(turn, patch);
  const state = raiser && `${groupPriority(turn)} ${raiser.user}`;
  if (raiser && state !== told.raiser && upstream?.user !== patch) tellPartnerOfRaiser(turn, patch, raiser);
  told.raiser = state;

  const isOurs = call && !call.rules.encrypted && (!upstream || (upstream.user === patch && policy.get(turn)?.merged));
  const name = isOurs ? nameOf(turn, call) : undefined;
  if (name === told.call) return;
  told.call = name;
  if (!call || !name) return tellPartner(turn, patch, asContent({ kind: 'idle' }));
  const info = { callingUser: call.initiator, sessionType: call.type };
  tellPartner(turn, patch, asContent({ kind: 'call', detail: name }, { privacy: call.invitation.privacy, info }));
}

/** A call that has outlasted the patch's gets a new name, so that the patch takes it in again. */
function nameOf(turn: Turn, call: Session): string {
  return `${call.startedAt}.${call.id.slice(-8)}.${policy.get(turn)?.timesLeftOver ?? 0}`;
}

/** The patch has not come, so a caller whom nobody else has answered is refused. */
export function stopAwaitingPatch(turn: Turn, call: Session): void {
  const rules = policy.get(turn);
  if (!rules?.awaitsPatch) return;
  rules.awaitsPatch = undefined;
  answerOrAbandon(turn, call, call.rules.priority === 'emergency' ? refusal.nobodyReachable : refusal.abandoned);
  if (session.get(turn)) applyReleasePolicy(turn, call);
}
