import type { Turn } from '../../shared/cluster/turn.ts';
import type { User } from '../../shared/directory/directory.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { AlertOutcome, Notice } from '../../shared/messages/group.ts';
import { toIdentity } from '../../shared/sip/identity.ts';
import { mcpttTags } from '../clause/headers.ts';
import { hasIndications } from '../clause/priority.ts';
import { procedure, type Steps } from '../clause/procedure.ts';
import { refusal } from '../clause/refusals.ts';
import { actorFor, isService, partnerOf, serviceIdentity } from '../clause/whereabouts.ts';
import { newDialog, respond } from '../line/dialog.ts';
import { adoptAffiliation } from './affiliation.ts';
import { checkForPartner, vouchFor } from './claims.ts';
import { authorisedClients, type Client } from './client.ts';
import { conceal } from './privacy.ts';

export const sendAlert = procedure(
  '24.379 12.1.2.1',
  (turn, step: Steps, user: User, client: Client, request: SipRequest): void => {
    const { uri, transaction } = request;
    const group = request.signal.info?.requestUri ?? (isService(turn, uri) ? undefined : toIdentity(uri));
    const vouched = vouchFor(user, request.signal);
    step.require('an alert or a cancellation', hasIndications(vouched.info), refusal.unservedMessage);
    step.require('a group', group, refusal.noControllingFunction);
    const info = partnerOf(turn, group) ? checkForPartner(turn, user, vouched.info, true) : vouched.info;
    const alert = { from: turn.self, group, user: user.id, client: client.key, transaction };
    step.run('forward', () =>
      turn.send(actorFor(turn, 'group', group), { type: 'alert', ...alert, signal: { ...vouched, info } }),
    );
  },
);

export function onAlertOutcome(turn: Turn, { alert, refusal: refused }: AlertOutcome): void {
  respond(turn, alert.transaction, refused ?? { status: 200 });
  if (!refused && alert.signal.info?.alert) adoptAffiliation(turn, alert.client, alert.group);
}

/** TS 24.379 12.1.2.2. A partner names no client, so its notice goes to those affiliated, or else to all. */
export function onNotice(turn: Turn, { user, clients: named, signal }: Notice): void {
  const group = signal.info?.callingGroup;
  const all = authorisedClients(turn);
  const concerned = all.filter(({ key, groups }) => named?.includes(key) ?? (group && group in groups));
  const service = serviceIdentity(turn.config.domain);
  const said = conceal({ ...signal, info: { ...signal.info, requestUri: user } });
  for (const client of named || concerned.length > 0 ? concerned : all) {
    turn.edge({
      type: 'request',
      method: 'MESSAGE',
      flow: client.flow,
      dialog: newDialog(turn, client, group ?? service, turn.directory.user(user)?.sipId ?? user),
      cseq: 1,
      signal: { ...said, acceptContact: mcpttTags, service: 'asserted', assertedIdentity: service },
      unreported: true,
    });
  }
}
