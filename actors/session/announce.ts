import type { Turn } from '../../shared/actor/turn.ts';
import type { McpttInfo } from '../../shared/bodies/documents.ts';
import type { CallPriority } from '../../shared/messages/media.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { focusContact } from '../../shared/sip-content/mcptt-headers.ts';
import { claimedPriority, indications, outranks, resourcePriority } from '../policy/priority.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { changeRules, joinMedia } from './media.ts';
import { type Leg, legs, reinvite, type Session, sendToParty } from './session.ts';

/** Changes a call's priority, and re-INVITEs every party but the one that asked. `update` says who that was. */
export const announcePriority = procedure(
  '24.379 6.3.3.1.6',
  (turn, step: Steps, call: Session, priority: CallPriority, update: SipContent, except?: Leg): void => {
    const header = [resourcePriority(turn, priority)];
    const info: McpttInfo = {
      callingGroup: call.invitation.info?.callingGroup,
      ...indications(priority, call.rules.priority),
      ...update.info,
    };
    const { emergency, alert, imminentPeril, ...lasting } = call.invitation.info ?? {};
    call.invitation = {
      ...call.invitation,
      resourcePriority: priority === 'normal' ? undefined : header,
      info: { ...lasting, ...indications(priority) },
    };
    step.run('tell the media plane', () => changeRules(turn, call, { priority }));
    step.run('re-INVITE the others', () => {
      for (const leg of legs(turn).rows()) {
        if (leg.priority && outranks(leg.priority, priority)) {
          leg.priority = undefined;
          if (leg.phase === 'connected') joinMedia(turn, call, leg);
        }
        if (leg === except || leg.phase === 'reserving') continue;
        reinvite(turn, leg, { ...update, resourcePriority: header, info: { ...info, requestUri: leg.user } });
      }
    });
  },
);

/** TS 24.379 6.3.3.1.8: the INVITE of a priority call lacks that priority's Resource-Priority. */
export function correctResourcePriority(turn: Turn, call: Session, leg: Leg, content: SipContent): void {
  const { priority } = call.rules;
  if (priority === 'normal' || claimedPriority(turn, content) === priority) return;
  const correction = { contact: focusContact(call.id), resourcePriority: [resourcePriority(turn, priority)] };
  sendToParty(turn, leg, { kind: 'progress', status: 183, content: correction });
}
