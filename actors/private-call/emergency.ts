import type { Right } from '../../shared/actor/rights.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { indicationsAgree } from '../policy/priority.ts';
import { userMay } from '../policy/rights.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal, warning } from '../procedure/refusals.ts';
import { announcePriority } from '../session/announce.ts';
import { emergenciesOf, endEmergency, lowerPriority, raiseEmergency } from '../session/private-emergency.ts';
import { closeSession, type Ending } from '../session/release.ts';
import type { Answer, Leg, Session } from '../session/session.ts';

export const alertRefused: Answer = {
  content: { warnings: [warning.infoPending] },
  inform: { emergency: true, alert: false },
};

/** The hang time and TNG3 wait while a party is in emergency, for as long as TNG2 would let a group's last. */
export function endUnlessEmergency(turn: Turn, call: Session, ending: Ending): void {
  const { emergencyTimeLimit, maxDuration } = turn.config.calls;
  const left = Math.max(0, ...emergenciesOf(call).map(({ since }) => since + emergencyTimeLimit - turn.now));
  if (left > 0 && ending.cause === 'time-limit') turn.setTimer('TNG3', Math.min(left, maxDuration));
  else if (left === 0 || ending.cause !== 'inactive') closeSession(turn, call, ending);
}

/** Refuses an emergency that the user may not raise. Returns whether an alert goes with it. */
export const authoriseEmergency = procedure(
  '24.379 6.3.3.1.13',
  (turn, step: Steps, user: Identity, { info }: SipContent): boolean => {
    step.require(
      'may make emergency private calls',
      userMay(turn, user, 'emergency-private-call'),
      refusal.userNoEmergency,
    );
    turn.emit({ type: 'emergency-raised', kind: 'emergency', user });
    return !!info?.alert && userMay(turn, user, 'emergency-alert');
  },
);

/** A re-INVITE that upgrades the call to an emergency, or cancels that. */
export const changePriority = procedure(
  '24.379 11.1.1.4.3',
  (turn, step: Steps, call: Session, leg: Leg, content: SipContent): Answer => {
    const { info, location } = content;
    const news = { privacy: leg.privacy, location, info: { callingUser: leg.user } };
    step.require('indications agree', indicationsAgree(info) && !info?.imminentPeril, refusal.invalidIndications);
    if (info?.emergency) {
      const alert = authoriseEmergency(turn, leg.user, content);
      const isNew = leg.priority !== 'emergency';
      leg.priority = 'emergency';
      raiseEmergency(turn, call, leg.user, content);
      if (isNew)
        step.run('upgrade', () =>
          announcePriority(turn, call, 'emergency', { ...news, info: { ...news.info, alert } }, leg),
        );
      return {
        ...(info.alert && !alert && alertRefused),
        floorRequest: isNew && content.sdp?.floor?.parameters.implicitRequest,
      };
    }
    if (info?.emergency === false && call.rules.priority === 'emergency') {
      const isOwn = leg.priority === 'emergency';
      const right: Right = isOwn ? 'cancel-own-emergency' : 'cancel-any-emergency';
      step.require('may cancel', userMay(turn, leg.user, right), refusal.emergencyStands);
      step.run('cancel', () => {
        endEmergency(turn, call, isOwn ? leg.user : undefined, leg.user);
        lowerPriority(turn, call, leg.user, { ...news, info: { ...news.info, alert: info.alert } }, leg);
      });
      // The other party's emergency stands.
      if (call.emergency)
        return { content: { warnings: [warning.infoPending] }, inform: { emergency: true, alert: info.alert } };
    }
    return {};
  },
);
