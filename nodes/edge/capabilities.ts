import type { Method } from '../../shared/messages/edge.ts';
import { mediaTypes } from '../../shared/sip-content/media-types.ts';
import type { Header } from '../../shared/sip/message.ts';
import type { ErrorResponse } from './error-response.ts';

const forActors: readonly Method[] = [
  'INVITE',
  'BYE',
  'UPDATE',
  'PRACK',
  'INFO',
  'REFER',
  'MESSAGE',
  'REGISTER',
  'PUBLISH',
  'SUBSCRIBE',
  'NOTIFY',
];

export const allowedMethods = [...forActors, 'ACK', 'CANCEL', 'OPTIONS'];

const options = [
  'timer',
  '100rel',
  'tdialog',
  'norefersub',
  'path',
  'outbound',
  'pref',
  'answermode',
  'resource-priority',
  'multiple-refer',
  'recipient-list-invite',
  'recipient-list-message',
];

export const allow: Header = ['Allow', allowedMethods.join(', ')];

/** RFC 3261 11.2. */
export const capabilityHeaders: readonly Header[] = [
  allow,
  ['Supported', options.join(', ')],
  ['Accept', [mediaTypes.sdp, mediaTypes.info, mediaTypes.recipients, 'multipart/mixed'].join(', ')],
];

/** The constant, not the text that was cut from the message. */
export function toMethod(name: string): Method | undefined {
  return forActors.find((method) => method === name);
}

/** RFC 3261 8.2.2.3. */
export function unsupported(required: readonly string[] | undefined): ErrorResponse | undefined {
  const unknown = required?.filter((option) => !options.includes(option));
  if (!unknown?.length) return undefined;
  return {
    status: 420,
    cause: 'a required extension is not supported',
    headers: [['Unsupported', unknown.join(', ')]],
  };
}
