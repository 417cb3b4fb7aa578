import type { Location, McpttInfo } from '../../../shared/bodies/documents.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { failureOf, type Incoming, newUsage } from '../sip/exchange.ts';
import { acceptMcptt, preferredService } from '../sip/headers.ts';
import type { EmergencyContext } from './context.ts';
import { onIndications } from './indications.ts';

/** TS 24.379 12.1.1.1, 12.1.1.2 and 12.1.1.5: raises or cancels an alert, or ends a group's emergency outside a call. */
export async function sendAlertMessage(
  { settings, registration, emergencies }: EmergencyContext,
  group: Identity,
  asked: Pick<McpttInfo, 'alert' | 'emergency' | 'imminentPeril' | 'originatedBy'>,
  location?: Location,
): Promise<void> {
  // Cancelling another user's alert says nothing about our own.
  const attempt = emergencies.attempt(group, asked.originatedBy ? { ...asked, alert: undefined } : asked);
  const content = {
    ...acceptMcptt,
    ...preferredService(settings),
    privacy: settings.privacy,
    info: { ...asked, requestUri: group, clientId: settings.clientId },
    location,
  };
  const usage = newUsage(settings.sipId, settings.service);
  const response = await registration.request({ usage, method: 'MESSAGE', content });
  if (response.status < 300) return attempt.accepted(response.content);
  attempt.refused();
  throw failureOf(asked.alert ? 'The alert' : 'The cancellation', response);
}

/** TS 24.379 12.1.1.3 and 12.1.1.4. The receipt for our own alert adds nothing to the 200 that came before it. */
export function receiveMessage(context: EmergencyContext, request: Incoming): void {
  const { info } = request.content;
  if (!info) return void request.respond(415, { warnings: [{ text: 'only mcptt-info is understood' }] });
  request.respond(200);
  const group = info.callingGroup;
  if (info.alertReceived) return;
  if (group) onIndications(context, group, request.content, group);
  // An emergency private call has no group in whose name an operator could end it.
  else if (info.alert === false && info.originatedBy === context.settings.user)
    context.emergencies.alertCancelled(info.originatedBy);
}
