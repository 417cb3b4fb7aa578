import type { Address } from '../../shared/messages/address.ts';
import type { Invitation } from '../../shared/messages/leg.ts';
import { sendOnLeg } from '../leg/leg.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { clients } from './client.ts';
import { admit, forward } from './originating.ts';
import { targetOf } from './target.ts';

/** A pre-established session has turned its REFER into an invitation. The checks are those of a call on demand. */
export const placeReferredCall = procedure(
  '24.379 11.1.1.3.1.2 steps 1-4',
  (turn, step: Steps, leg: string, session: Address, { caller, content, origin, ...invitation }: Invitation): void => {
    const user = turn.directory.user(caller);
    const client = clients(turn).get(invitation.client ?? '');
    step.require('3 MCPTT ID', user && client?.authorised, refusal.unknownUser);
    const target = targetOf(turn, client, invitation.target, content, true);
    if (target.kind === 'unknown') step.refuse('what is called', target.refusal);
    step.require('a group or a callee', target.kind !== 'service', refusal.noControllingFunction);
    const admitted = step.run('1, 2, 4 resources, call limit, rights', () =>
      admit(turn, { user, client, content, origin }, target),
    );
    sendOnLeg(turn, session, leg, { kind: 'progress', status: 100, content: {} });
    step.run('14 forward', () => forward(turn, leg, { client: client.key, session }, admitted));
  },
);
