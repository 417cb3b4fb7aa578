import type { Location } from '../../../shared/bodies/documents.ts';
import type { SipContent } from '../../../shared/sip-content/content.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { type ClientError, toClientError } from '../api/errors.ts';
import type { Settings } from '../api/options.ts';
import { expectSuccess, newUsage } from '../sip/exchange.ts';
import { acceptMcptt, preferredService } from '../sip/headers.ts';
import type { Registration } from '../sip/registration.ts';

/** A text message. Times are milliseconds since 1970. */
export interface TextMessage {
  readonly id: string;
  /** The service's own identity, such as `sip:mcptt@example.org`, is the control room. */
  readonly from: string;
  readonly group?: string;
  readonly text: string;
  readonly location?: Location;
  /** By the sender's clock. */
  readonly at: number;
  /** Tells the sender, if they asked, that the user has seen it. */
  readonly markRead: () => void;
}

export interface Receipt {
  /** Of the message, as `toUser` or `toGroup` returned it. */
  readonly id: string;
  readonly from: string;
  readonly state: 'delivered' | 'read' | 'undelivered';
}

export interface StatusReport {
  readonly from: string;
  readonly group?: string;
  readonly code: number;
}

export interface CallBackRequest {
  readonly from: string;
  readonly urgency: 'low' | 'normal' | 'high';
  readonly cancelled: boolean;
}

export interface LocationSharing {
  /** `waiting`: the server has not accepted the last report, or none has been sent. `refused`: it wants none. */
  readonly state: 'off' | 'waiting' | 'shared' | 'refused';
  /** When the server last accepted a report. */
  readonly sharedAt?: number;
  /** When somebody last asked where the user is. */
  readonly requestedAt?: number;
}

export interface DataEvents {
  /** While nothing listens to this event, messages are refused, and the server keeps them. */
  message: [message: TextMessage];
  receipt: [receipt: Receipt];
  status: [status: StatusReport];
  /** While nothing listens to this event, such requests are refused. */
  'call-back': [request: CallBackRequest];
  /** A dispatcher has moved the user to this group, which the talk button should now be for. */
  'group-selected': [group: string];
  'location-sharing': [sharing: LocationSharing];
}

/** What location, short data and requests to other users need of the client. */
export interface DataContext {
  readonly settings: Settings;
  readonly registration: Registration;
  /** Throws unless the client has registered and is not closed. */
  expectStarted(): void;
  inEmergency(): boolean;
  affiliate(group: Identity): Promise<void>;
  emit<Name extends keyof DataEvents>(name: Name, ...values: DataEvents[Name]): void;
  hasListener(name: keyof DataEvents): boolean;
  warn(error: ClientError): void;
}

/** Sends a MESSAGE to the participating function, and throws unless it is accepted. `what` begins the error's text. */
export async function sendMessage(context: DataContext, what: string, content: SipContent, to?: string): Promise<void> {
  const { settings, registration } = context;
  const usage = newUsage(settings.sipId, to ?? settings.service);
  const whole = { ...acceptMcptt, ...preferredService(settings), ...content };
  expectSuccess(what, await registration.request({ usage, method: 'MESSAGE', content: whole }));
}

/** For what is sent with nobody waiting on it. */
export function inBackground(context: DataContext, sending: Promise<void>): void {
  sending.catch((error: unknown) => context.registration.started && context.warn(toClientError(error, 'state')));
}
