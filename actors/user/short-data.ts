import type { User } from '../../shared/actor/directory.ts';
import { may } from '../../shared/actor/rights.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { SdsNotification } from '../../shared/bodies/sds-signalling.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { RequestOutcome } from '../../shared/messages/request.ts';
import type { Submission } from '../../shared/messages/short-data.ts';
import { forever } from '../../shared/sip-content/mcptt-headers.ts';
import {
  binaryParts,
  binaryPartsOf,
  readShortData,
  type ShortData,
  shortDataContent,
} from '../../shared/sip-content/short-data.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { respond } from '../dialog/usage.ts';
import { partnerOf, serviceIdentity } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal, refuseWith } from '../procedure/refusals.ts';
import { distribute, inboxOf, shortDataRefusal as refused, submissionIn } from '../request/short-data.ts';
import type { Client } from './client.ts';
import { onlyRecipient } from './target.ts';
import { noteStatus } from './unit.ts';

export const sendShortData = procedure(
  '24.282 9.2.2.3.1',
  (turn, step: Steps, user: User, client: Client, request: SipRequest): void => {
    const { content, transaction } = request;
    const data = readShortData(content);
    if (typeof data === 'string') step.refuse('readable bodies', refused.unreadable(data));
    const { info, payload, signalling } = data;
    if (signalling[0]?.type === 'notification') return reportDisposition(turn, user, request, signalling[0]);

    const { maxSize } = turn.config.messages;
    step.require('three bodies', info && payload && signalling[0], refused.missingBody);
    step.require('may send data', may(user, 'short-data'), refused.mayNotSend);
    step.require('size', sizeOf(data, request) <= maxSize, refused.tooLarge(maxSize));
    step.require('request type', info.requestType !== 'other', refusal.noControllingFunction);
    if (info.requestType === 'group-sds') {
      const target = info.requestUri;
      step.require('a group', target, refusal.noControllingFunction);
      step.require('of this system', !partnerOf(turn, target), refused.toPartner);
      const relayed = { target, content: shortDataContent(info, binaryPartsOf(content)), transaction };
      const sender = { user: user.id, client: client.key };
      return step.run('forward', () =>
        turn.send(addressOf('group', target), { type: 'request', ...relayed, sender, replyTo: turn.self }),
      );
    }

    const target = onlyRecipient(content);
    const submission = target && submissionIn(turn, content, user.id, target);
    step.require('one target', submission, refused.noTarget);
    const { to } = submission.message;
    const isControlRoom = to === serviceIdentity(turn.config.domain);
    step.require(
      'may send to this user',
      isControlRoom || (user.callees?.includes(to) ?? true),
      refused.mayNotSendToUser,
    );
    step.require(
      'may receive from this user',
      turn.directory.user(to)?.callers?.includes(user.id) ?? true,
      refused.senderBarred,
    );
    sendToUser(turn, submission);
    noteStatusIn(turn, submission);
    respond(turn, transaction, { status: 202 });
  },
);

/** The signalling body may hold long optional fields, which are relayed and kept with the message. */
function sizeOf({ payload }: ShortData, { content }: SipRequest): number {
  const usualSignalling = 512;
  const signalling = Math.floor(((binaryPartsOf(content)[0]?.bytes.length ?? 0) * 3) / 4);
  return (payload?.size ?? 0) + Math.max(0, signalling - usualSignalling);
}

/** The specification refuses a message for a user who is not logged in. Here it waits in their inbox. */
export const sendToUser = procedure('24.282 9.2.2.4.2', (turn, step: Steps, submission: Submission): void => {
  const { to } = submission.message;
  if (to !== serviceIdentity(turn.config.domain)) {
    const recipient = turn.directory.user(to);
    step.require('of this system', !partnerOf(turn, to), refused.toPartner);
    step.require('the user exists', recipient && !recipient.disabled, refused.noSuchUser);
    step.require('not behind a gateway', recipient.homedIn === 'mcptt', refused.toGateway);
  }
  step.run('distribute', () => distribute(turn, submission, [{ user: to }]));
});

/** A status that was sent to a group counts once the group has accepted it. */
export function onShortDataOutcome(turn: Turn, { request: { content, sender, target }, status }: RequestOutcome): void {
  if (status < 300 && sender) noteStatusIn(turn, submissionIn(turn, content, sender.user, target));
}

function noteStatusIn(turn: Turn, submission: Submission | undefined): void {
  if (submission?.message.status !== undefined) noteStatus(turn, submission.message.from, submission.message.status);
}

const reportDisposition = procedure(
  '24.282 12.2.2.1',
  (turn, step: Steps, user: User, { content, transaction }: SipRequest, notification: SdsNotification): void => {
    const sender = onlyRecipient(content);
    const { id, disposition, conversation, at } = notification;
    step.require('one target', sender, refusal.noCalledParty);
    // Written afresh, so that it cannot name another user as the notifier.
    const parts = binaryParts({ type: 'notification', id, conversation, at, disposition, sender: user.id });
    step.run('ask the inbox', () =>
      turn.send(inboxOf(user.id), { type: 'disposition', user: user.id, sender, id, disposition, parts, transaction }),
    );
  },
);

const sharedAffiliation = refuseWith(403, {
  text: 'affiliate for MCPTT first: that affiliation serves short data too',
});

/** A client's MCPTT authorisation and affiliations serve short data too, so an MCData PUBLISH changes nothing. */
export const publishForData = procedure(
  '24.282 7.3.3, 8.3.2.3',
  (turn, step: Steps, _user: User, client: Client, { content, transaction }: SipRequest): void => {
    const groups: (Identity | undefined)[] =
      content.presence?.tuples.flatMap(({ affiliations }) => affiliations.map(({ group }) => group)) ?? [];
    step.require(
      'affiliated for MCPTT',
      groups.every((group) => !group || group in client.groups),
      sharedAffiliation,
    );
    const expires = Math.min(content.expires ?? forever, forever);
    respond(turn, transaction, { status: 200, content: { expires, etag: turn.random() } });
  },
);
