import type { SipContent } from '../../../shared/sip-content/content.ts';
import { anonymous, type Identity } from '../../../shared/sip/identity.ts';
import type { EmergencyContext } from './context.ts';
import type { Indications } from './machines.ts';

/** What an INVITE, re-INVITE, UPDATE or MESSAGE from the server says of a group's or a pair's emergency. */
export function onIndications(
  context: EmergencyContext,
  subject: Identity,
  content: SipContent,
  group?: Identity,
): void {
  const { emergencies, settings } = context;
  const { info, location } = content;
  emergencies.reported(subject, info ?? corrected(context, content));
  // Beside emergency-ind true, alert-ind false only says that no alert goes with the call.
  if (info?.alert === undefined || (info.emergency && !info.alert)) return;
  const user = info.originatedBy ?? info.callingUser;
  if (user !== settings.user) {
    context.alerted({ group, user: user === anonymous ? undefined : user, raised: info.alert, location });
  } else if (!info.alert) emergencies.alertCancelled(subject);
}

/** TS 24.379 6.3.3.1.8: one who joins a priority call learns of it from the corrected Resource-Priority. */
function corrected({ settings }: EmergencyContext, { resourcePriority }: SipContent): Indications {
  if (resourcePriority?.includes(settings.resourcePriority.emergency)) return { emergency: true };
  return resourcePriority?.includes(settings.resourcePriority['imminent-peril']) ? { imminentPeril: true } : {};
}
