import type { User } from '../../shared/actor/directory.ts';
import { may } from '../../shared/actor/rights.ts';
import type { McpttInfo } from '../../shared/bodies/documents.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';

/** What a client may say of itself in any request. Who it is, the participating function says. */
export function assertIdentity(user: User, content: SipContent): SipContent & { readonly info: McpttInfo } {
  const { acceptContact, privacy, resourcePriority, location, sdp, info } = content;
  const { emergency, alert, imminentPeril, originatedBy } = info ?? {};
  // An element that we do not know may identify the user.
  const { unknown, extensions } = (!privacy && info) || {};
  return {
    ...{},
    ...{ acceptContact, privacy, resourcePriority, location, sdp },
    info: {
      emergency,
      alert,
      imminentPeril,
      originatedBy,
      unknown,
      extensions,
      callingUser: user.id,
      organisation: user.organisation,
    },
  };
}

/** A partner's controlling function cannot read our users' profiles, so what it would check in them is checked here. */
export const checkForPartner = procedure(
  '24.379 6.3.2.1.8',
  (_turn, step: Steps, user: User, info: McpttInfo, inGroup: boolean): McpttInfo => {
    const { emergency, imminentPeril, alert } = info;
    const emergencyRight = inGroup ? 'emergency-call' : 'emergency-private-call';
    const mayCancel = may(user, 'cancel-own-emergency') || may(user, 'cancel-any-emergency');
    step.require('emergency', !emergency || may(user, emergencyRight), refusal.userNoEmergency);
    step.require('imminent peril', !imminentPeril || may(user, 'imminent-peril-call'), refusal.noImminentPeril);
    step.require('alert', !alert || emergency === true || may(user, 'emergency-alert'), refusal.noAlert);
    return mayCancel || emergency || imminentPeril || alert
      ? { ...info, alert: alert && may(user, 'emergency-alert') }
      : { ...info, emergency: undefined, imminentPeril: undefined, alert: undefined };
  },
);
