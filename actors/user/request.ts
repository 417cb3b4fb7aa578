import type { User } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import { receiveInvite } from '../dialog/incoming.ts';
import { intervalTooShort } from '../dialog/session-timer.ts';
import { respond } from '../dialog/usage.ts';
import { newLegId } from '../leg/leg.ts';
import { attempt, procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { sendAlert } from './alert.ts';
import { type Client, clientOf } from './client.ts';
import { watchConference } from './conference.ts';
import { admit, forward } from './originating.ts';
import { watchAffiliations } from './presence.ts';
import { publishAffiliation, publishSettings } from './publication.ts';
import { register } from './registration.ts';
import { authoriseSession, routeRefer } from './sessions.ts';
import { targetOf } from './target.ts';

/** A request outside any dialog. A registered flow stands in for a digest, but not to change the registration. */
export function onInitialRequest(turn: Turn, request: SipRequest): void {
  const { proven, method, transaction, content } = request;
  const client = method === 'REGISTER' ? undefined : clientOf(turn, request);
  if (!proven && !client) return respond(turn, transaction, { status: 401 });
  const refused = attempt(() => distinguish(turn, client, request));
  if (!refused) return;
  respond(turn, transaction, refused);
  const type = content.info?.sessionType;
  if (method === 'INVITE' && type) turn.count({ metric: 'call-refused', type, status: refused.status });
}

const distinguish = procedure(
  '24.379 6.3.1.1',
  (turn, step: Steps, client: Client | undefined, request: SipRequest): void => {
    const { method, sender, content } = request;
    const user = sender && turn.directory.user(sender);
    const authorises = method === 'REGISTER' || (method === 'PUBLISH' && content.event === 'poc-settings');
    step.require(
      'known user',
      user && !user.disabled,
      authorises ? refusal.serviceAuthorisationFailed : refusal.unknownUser,
    );
    if (method === 'REGISTER') return register(turn, user, request);
    if (authorises) return publishSettings(turn, user, client, request);
    step.require('binding', client?.authorised, refusal.unknownUser);

    switch (method) {
      case 'INVITE':
        return onInvite(turn, step, user, client, request);
      case 'REFER':
        return routeRefer(turn, request);
      case 'MESSAGE':
        return sendAlert(turn, user, client, request);
      case 'PUBLISH':
        step.require('event package', content.event === 'presence', refusal.unknownEvent);
        return publishAffiliation(turn, user, client, request);
      case 'SUBSCRIBE':
        if (content.event === 'conference') return watchConference(turn, client, request);
        step.require('event package', content.event === 'presence', refusal.unknownEvent);
        return watchAffiliations(turn, user, client, request);
      default:
        step.refuse('needs no dialog', refusal.noSuchDialog);
    }
  },
);

function onInvite(turn: Turn, step: Steps, user: User, client: Client, request: SipRequest): void {
  const { uri, content, transaction } = request;
  const target = targetOf(turn, client, uri, content, false);
  if (target.kind === 'unknown') step.refuse('6.3.7.1 what is called', target.refusal);
  const tooShort = intervalTooShort(turn, content);
  if (tooShort) step.refuse('session interval', tooShort);
  if (target.kind === 'service') return authoriseSession(turn, user, client, request);

  const admitted = admit(turn, { user, client, content, origin: { source: transaction.flow.address } }, target);
  const inviteDialog = receiveInvite(turn, request, newLegId(turn, user.id, client.key), user.id);
  forward(turn, inviteDialog.leg, { client: client.key, inviteDialog: inviteDialog.dialog.localTag }, admitted);
}
