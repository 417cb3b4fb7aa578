import type { Turn } from '../../shared/actor/turn.ts';
import type { SdsPayload } from '../../shared/bodies/sds-payload.ts';
import { type Address, addressOf } from '../../shared/messages/address.ts';
import type { Refusal } from '../../shared/messages/leg.ts';
import type { Submission } from '../../shared/messages/short-data.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { binaryPartsOf, readShortData, shortDataContent } from '../../shared/sip-content/short-data.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { serviceIdentity } from '../policy/routing.ts';
import { refuseWith } from '../procedure/refusals.ts';

const numbered = (status: number, number: number, text: string): Refusal => refuseWith(status, { number, text });

/** TS 24.282 4.9. From 198 up, the numbers differ in meaning from those of MCPTT. The wording is ours. */
export const shortDataRefusal = {
  noRecipient: numbered(403, 198, 'no other user is affiliated to this group'),
  missingBody: numbered(403, 199, 'the mcdata-info, signalling or payload body is missing'),
  mayNotSend: numbered(403, 200, 'user not authorised to send data'),
  tooLarge: (limit: number) => numbered(403, 203, `the message is larger than ${limit} bytes`),
  noTarget: numbered(403, 204, 'unable to determine the one targeted user'),
  barredInGroup: numbered(403, 206, 'short data is not allowed in this group'),
  unknownMessage: numbered(403, 216, 'the notification matches no message'),
  mayNotSendToUser: numbered(403, 229, 'user not authorised to send to this user'),
  senderBarred: numbered(403, 230, 'the targeted user does not accept messages from this user'),
  toPartner: numbered(404, 142, 'short data is not passed to other systems'),
  noSuchUser: refuseWith(404, { text: 'the targeted user does not exist, or is disabled' }),
  toGateway: refuseWith(488, { text: 'the targeted user is behind a gateway, which carries no short data' }),
  unreadable: (cause: string) => refuseWith(400, { text: cause }),
};

export interface Recipient {
  readonly user: Identity;
  readonly via?: Identity;
}

export const inboxOf = (user: Identity): Address<'inbox'> => addressOf('inbox', user);

export const messageLog = (turn: Turn): Address<'message-log'> =>
  addressOf('message-log', serviceIdentity(turn.config.domain));

/** The copy of a message for one recipient (TS 24.282 9.2.2.4). */
export function copyFor({ user, via }: Recipient, { message, parts }: Submission): SipContent {
  const requestType = message.toGroup ? 'group-sds' : 'one-to-one-sds';
  return shortDataContent({ requestType, requestUri: user, callingUser: message.from, callingGroup: via }, parts);
}

export function distribute(turn: Turn, { message, parts }: Submission, recipients: readonly Recipient[]): void {
  // A status that arrived late would be taken for the present one.
  const isKept = message.status === undefined || message.text !== undefined;
  if (isKept) turn.send(messageLog(turn), { type: 'log-message', message, recipients: recipients.length });
  for (const recipient of recipients) {
    const { user, via } = recipient;
    if (isKept) turn.send(inboxOf(user), { type: 'store-message', user, via, message, parts });
    else
      turn.send(addressOf('user', user), {
        type: 'request',
        target: user,
        content: copyFor(recipient, { message, parts }),
      });
  }
}

/** The message in a MESSAGE from `from` to `to`. Undefined unless it has readable signalling and payload bodies. */
export function submissionIn(turn: Turn, content: SipContent, from: Identity, to: Identity): Submission | undefined {
  const data = readShortData(content);
  const [signalling] = typeof data === 'string' ? [] : data.signalling;
  if (typeof data === 'string' || signalling?.type !== 'message' || !data.payload) return undefined;
  const { id, conversation, receipts, forApplication } = signalling;
  const { text, location, status } = forApplication ? ({} as SdsPayload) : data.payload;
  const toGroup = data.info?.requestType === 'group-sds' || undefined;
  const message = { id, conversation, from, to, toGroup, at: turn.now, text, location, status, receipts };
  return { message, parts: binaryPartsOf(content) };
}
