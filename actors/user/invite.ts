import { mediaSourceOf } from '../dialog/usage.ts';
import type { User } from '../../shared/actor/directory.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import { receiveInvite } from '../dialog/incoming.ts';
import { intervalTooShort } from '../dialog/session-timer.ts';
import { newLegId } from '../leg/leg.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import type { Client } from './client.ts';
import { admit, forward } from './originating.ts';
import { authoriseSession } from './sessions.ts';
import { targetOf } from './target.ts';

/** An initial INVITE is for a pre-established session or for a call. */
export const onInvite = procedure(
  '24.379 6.3.1.1 INVITE',
  (turn, step: Steps, user: User, client: Client, request: SipRequest): void => {
    const { uri, content, transaction } = request;
    const target = targetOf(turn, client, uri, content, false);
    if (target.kind === 'unknown') step.refuse('6.3.7.1 what is called', target.refusal);
    const tooShort = intervalTooShort(turn, content);
    if (tooShort) step.refuse('session interval', tooShort);
    if (target.kind === 'service') return authoriseSession(turn, user, client, request);

    const admitted = admit(turn, { user, client, content, origin: mediaSourceOf(transaction.flow) }, target);
    const inviteDialog = receiveInvite(turn, request, newLegId(turn, user.id, client.key), user.id);
    forward(turn, inviteDialog.leg, { client: client.key, inviteDialog: inviteDialog.dialog.localTag }, admitted);
  },
);
