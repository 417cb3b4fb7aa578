import type { User } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { AlertOutcome, Notice } from '../../shared/messages/group.ts';
import { mcpttTags } from '../../shared/sip-content/mcptt-headers.ts';
import { toIdentity } from '../../shared/sip/identity.ts';
import { newDialog, respond } from '../dialog/usage.ts';
import { hasIndications } from '../policy/priority.ts';
import { actorFor, isService, partnerOf, serviceIdentity } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { adoptAffiliation } from './affiliation.ts';
import { checkForPartner, assertIdentity } from './asserted-identity.ts';
import { authorisedClients, type Client } from './client.ts';
import { applyPrivacy } from './privacy.ts';

export const sendAlert = procedure(
  '24.379 12.1.2.1',
  (turn, step: Steps, user: User, client: Client, request: SipRequest): void => {
    const { uri, transaction } = request;
    const group = request.content.info?.requestUri ?? (isService(turn, uri) ? undefined : toIdentity(uri));
    const asserted = assertIdentity(user, request.content);
    step.require('an alert or a cancellation', hasIndications(asserted.info), refusal.unservedMessage);
    step.require('a group', group, refusal.noControllingFunction);
    const info = partnerOf(turn, group) ? checkForPartner(turn, user, asserted.info, true) : asserted.info;
    const alert = { from: turn.self, group, user: user.id, client: client.key, transaction };
    step.run('forward', () =>
      turn.send(actorFor(turn, 'group', group), { type: 'alert', ...alert, content: { ...asserted, info } }),
    );
  },
);

export function onAlertOutcome(turn: Turn, { alert, refusal: refused }: AlertOutcome): void {
  respond(turn, alert.transaction, refused ?? { status: 200 });
  if (!refused && alert.content.info?.alert) adoptAffiliation(turn, alert.client, alert.group);
}

/** TS 24.379 12.1.2.2. A partner names no client, so its notice goes to those affiliated, or else to all. */
export function onNotice(turn: Turn, { user, clients: named, content }: Notice): void {
  const group = content.info?.callingGroup;
  const all = authorisedClients(turn);
  const concerned = all.filter(({ key, groups }) => named?.includes(key) ?? (group && group in groups));
  const service = serviceIdentity(turn.config.domain);
  const said = applyPrivacy({ ...content, info: { ...content.info, requestUri: user } });
  for (const client of named || concerned.length > 0 ? concerned : all) {
    turn.edge({
      type: 'request',
      method: 'MESSAGE',
      flow: client.flow,
      dialog: newDialog(turn, client, group ?? service, turn.directory.user(user)?.sipId ?? user),
      cseq: 1,
      content: { ...said, acceptContact: mcpttTags, service: 'asserted', assertedIdentity: service },
      unreported: true,
    });
  }
}
