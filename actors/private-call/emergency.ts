import type { Right } from '../../shared/directory/rights.ts';
import type { Signal } from '../../shared/signal/signal.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { indicationsAgree } from '../clause/priority.ts';
import { procedure, type Steps } from '../clause/procedure.ts';
import { refusal, warning } from '../clause/refusals.ts';
import { userMay } from '../clause/rights.ts';
import { announcePriority } from '../session/announce.ts';
import { endEmergency, raiseEmergency } from '../session/private-emergency.ts';
import type { Leg, Reply, Session } from '../session/session.ts';

export const alertRefused: Reply = {
  signal: { warnings: [warning.infoPending] },
  inform: { emergency: true, alert: false },
};

/** Refuses an emergency that the user may not raise. Returns whether an alert goes with it. */
export const authoriseEmergency = procedure(
  '24.379 6.3.3.1.13',
  (turn, step: Steps, user: Identity, { info }: Signal): boolean => {
    step.require(
      'may make emergency private calls',
      userMay(turn, user, 'emergency-private-call'),
      refusal.userNoEmergency,
    );
    turn.count({ metric: 'emergency', type: 'emergency' });
    return !!info?.alert && userMay(turn, user, 'emergency-alert');
  },
);

/** A re-INVITE that upgrades the call to an emergency, or cancels that. */
export const changePriority = procedure(
  '24.379 11.1.1.4.3',
  (turn, step: Steps, call: Session, leg: Leg, signal: Signal): Reply => {
    const { info, location } = signal;
    const news = { privacy: leg.privacy, location, info: { callingUser: leg.user } };
    step.require('indications agree', indicationsAgree(info) && !info?.imminentPeril, refusal.invalidIndications);
    if (info?.emergency) {
      const alert = authoriseEmergency(turn, leg.user, signal);
      const isNew = leg.priority !== 'emergency';
      leg.priority = 'emergency';
      if (isNew)
        step.run('upgrade', () => {
          raiseEmergency(turn, call, leg.user, signal);
          announcePriority(turn, call, 'emergency', { ...news, info: { ...news.info, alert } }, leg);
        });
      return {
        ...(info.alert && !alert && alertRefused),
        floorRequest: isNew && signal.sdp?.floor?.parameters.implicitRequest,
      };
    }
    if (info?.emergency === false && call.rules.priority === 'emergency') {
      const right: Right = leg.priority === 'emergency' ? 'cancel-own-emergency' : 'cancel-any-emergency';
      step.require('may cancel', userMay(turn, leg.user, right), refusal.emergencyStands);
      step.run('cancel', () => {
        endEmergency(turn, call);
        announcePriority(turn, call, 'normal', { ...news, info: { ...news.info, alert: info.alert } }, leg);
      });
    }
    return {};
  },
);
