import type { User } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { RequestOutcome } from '../../shared/messages/request.ts';
import { toIdentity } from '../../shared/sip/identity.ts';
import { actorFor, isService, partnerOf } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { adoptAffiliation } from './affiliation.ts';
import { assertIdentity, checkForPartner } from './asserted-identity.ts';
import type { Client } from './client.ts';

export const sendAlert = procedure(
  '24.379 12.1.2.1',
  (turn, step: Steps, user: User, client: Client, request: SipRequest): void => {
    const { uri, transaction } = request;
    const group = request.content.info?.requestUri ?? (isService(turn, uri) ? undefined : toIdentity(uri));
    const asserted = assertIdentity(user, request.content);
    step.require('a group', group, refusal.noControllingFunction);
    const info = partnerOf(turn, group) ? checkForPartner(turn, user, asserted.info, true) : asserted.info;
    const sender = { user: user.id, client: client.key };
    step.run('forward', () =>
      turn.send(actorFor(turn, 'group', group), {
        type: 'request',
        target: group,
        sender,
        content: { ...asserted, info },
        replyTo: turn.self,
        transaction,
      }),
    );
  },
);

/** An alert that the group accepted has affiliated its sender. */
export function onAlertOutcome(turn: Turn, { request: { target, sender, content }, status }: RequestOutcome): void {
  if (status < 300 && sender && content.info?.alert) adoptAffiliation(turn, sender.client, target);
}
