import type { SipContent } from '../../../shared/sip-content/content.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { ClientError } from '../api/errors.ts';
import { checkChoice, checkLocation, invalid } from '../api/options.ts';
import type { EmergencyContext } from '../emergency/context.ts';
import { type Indications, priorityOf } from '../emergency/machines.ts';
import type { MediaTerms } from '../media/session.ts';
import { failureOf } from '../sip/exchange.ts';
import type { Call, UpgradeOptions } from './call.ts';
import { type MovableCall, type SipSession, takeMedia } from './sip-session.ts';
import type { Talk } from './talk.ts';

/** What a change of priority needs of its call. */
interface ChangingCall extends MovableCall, Pick<Call, 'type' | 'priority'> {
  readonly context: EmergencyContext;
  readonly group: Identity | undefined;
  readonly subject: Identity;
  readonly privacy: boolean | undefined;
  readonly floorPriority: number | undefined;
  readonly terms: MediaTerms;
  readonly plane: Talk;
  readonly over: boolean;
  expectActive(): SipSession;
}

/** TS 24.379 10.1.1.2.1.3, 10.1.2.2.1.4 and 11.1.1.2.1.5. */
export async function upgrade(
  call: ChangingCall,
  priority: 'emergency' | 'imminent-peril',
  options: UpgradeOptions,
): Promise<void> {
  checkChoice('priority', priority ?? '', ['emergency', 'imminent-peril']);
  checkLocation(options.location);
  if (priority === 'emergency') return change(call, { emergency: true, alert: options.alert ?? false }, options);
  if (!call.group) invalid('priority', 'emergency, as a private call has no imminent peril', priority);
  if (options.alert) invalid('alert', 'only with an emergency', options.alert);
  return change(call, { imminentPeril: true }, options);
}

/** TS 24.379 10.1.1.2.1.4, 10.1.1.2.1.5, 10.1.2.2.1.3 and 11.1.1.2.1.4. */
export async function downgrade(call: ChangingCall, cancelAlert: boolean): Promise<void> {
  if (call.priority === 'imminent-peril') return change(call, { imminentPeril: false }, {});
  if (call.priority === 'normal' && !cancelAlert) throw new ClientError('state', 'The call has no priority to cancel');
  return change(call, { emergency: false, alert: cancelAlert ? false : undefined }, {});
}

async function change(call: ChangingCall, asked: Indications, { location, press }: UpgradeOptions): Promise<void> {
  const { dialog, media } = call.expectActive();
  const { emergencies, settings } = call.context;
  const attempt = emergencies.attempt(call.subject, asked);
  const content: SipContent = {
    info: { ...asked, sessionType: call.type, requestUri: call.group, clientId: settings.clientId },
    resourcePriority: [settings.resourcePriority[priorityOf(emergencies.of(call.subject))]],
    privacy: call.privacy,
    location,
  };
  call.plane.offering(press ?? false);
  const response = await dialog.reinvite(() => ({ ...content, sdp: media.offer({ ...call.terms, press }) }));
  call.plane.offering(false);
  if (response.status >= 300) {
    attempt.refused();
    throw failureOf('The change of priority', response);
  }
  attempt.accepted(response.content);
  if (call.over) return;
  takeMedia(media, response.content.sdp, call);
  if (press) call.plane.requested(response.content.sdp?.floor?.parameters, call.floorPriority);
}
