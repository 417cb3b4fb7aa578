import { type Group, patchOf } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { Refusal } from '../../shared/messages/leg.ts';
import type { Submission } from '../../shared/messages/short-data.ts';
import { attempt, procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { distribute, type Recipient, shortDataRefusal as refused, submissionIn } from '../request/short-data.ts';
import { affiliatedUsers, isAffiliated } from './affiliations.ts';
import { allows, memberOf, retrieveDocument } from './document.ts';
import type { GroupRequest } from './request.ts';

export const onShortData = procedure(
  '24.282 9.2.2.4.2',
  (turn, step: Steps, { target, sender, content }: GroupRequest): void => {
    const submission = submissionIn(turn, content, sender.user, target);
    step.require('three bodies', submission, refused.missingBody);
    const group = retrieveDocument(turn, target);
    step.require('member', memberOf(turn, group, sender.user), refusal.notMember);
    step.require('affiliated', isAffiliated(turn, group, sender.user, sender.client), refusal.notAffiliated);
    sendToGroup(turn, group, submission);
  },
);

/** An operator need be neither a member nor affiliated. */
export function sendAsOperator(turn: Turn, submission: Submission): Refusal | undefined {
  return attempt(() => sendToGroup(turn, retrieveDocument(turn, submission.message.to), submission));
}

const sendToGroup = procedure(
  '24.282 9.2.2.4.1',
  (turn, step: Steps, group: Group, { message, parts }: Submission): void => {
    step.require('short data allowed', allows(group, 'short-data'), refused.barredInGroup);
    const temporary = patchOf(turn.directory, group.id);
    if (temporary && allows(temporary, 'short-data')) {
      const patch = temporary.id;
      return step.run('pass to the temporary group', () =>
        turn.send(addressOf('group', patch), { type: 'patched-message', group: patch, message, parts }),
      );
    }
    const recipients = recipientsOf(turn, { message, parts });
    // A status is for the control room too, which needs no affiliation to see it.
    step.require('somebody to send to', recipients.length > 0 || message.status !== undefined, refused.noRecipient);
    step.run('distribute', () => distribute(turn, { message, parts }, recipients));
  },
);

export function onPatchedMessage(turn: Turn, submission: Submission): void {
  distribute(turn, submission, recipientsOf(turn, submission));
}

/** Users of partners and those behind a gateway cannot be sent short data. */
function recipientsOf(turn: Turn, { message }: Submission): Recipient[] {
  return affiliatedUsers(turn)
    .filter(({ user }) => user !== message.from && turn.directory.user(user)?.homedIn === 'mcptt')
    .filter(({ via }) => allows(turn.directory.group(via), 'short-data'))
    .map(({ user, via }) => ({ user, via }));
}
