import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { Refusal, ReleaseCause } from '../../shared/messages/leg.ts';
import type { SessionCommand } from '../../shared/messages/pre-established.ts';
import { withFloorParameters } from '../../shared/sdp/negotiation.ts';
import { speechCodec } from '../../shared/sdp/speech.ts';
import { mcpttTags } from '../../shared/sip-content/mcptt-headers.ts';
import { toIdentity } from '../../shared/sip/identity.ts';
import { answer, receiveInvite } from '../dialog/incoming.ts';
import type { InviteDialog } from '../dialog/invite-dialog.ts';
import { sendSip } from '../dialog/send-sip.ts';
import { respond } from '../dialog/usage.ts';
import { isService, serviceIdentity } from '../policy/routing.ts';
import { attempt, procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { leaveCall } from './call.ts';
import { describeSession, openEndpoint, sendToMedia } from './endpoint.ts';
import { currentCall, currentSession, dialogOfSession, type Session } from './session.ts';

type Establish = Extract<SessionCommand, { type: 'establish' }>;

export function onEstablish(turn: Turn, message: Establish): void {
  const refused = attempt(() => establish(turn, message));
  if (!refused) return;
  respond(turn, message.request.transaction, refused);
  turn.send(addressOf('user', message.user), { type: 'session-closed', from: turn.self });
}

const establish = procedure(
  '24.379 8.2.2 steps 3-7',
  (turn, step: Steps, { request, user, client }: Establish): void => {
    const { sdp, acceptContact, privacy } = request.content;
    const mediaNode = turn.pickMedia();
    step.require('3 speech codec', sdp && speechCodec(sdp), refusal.noSpeechCodec);
    step.require('4 media resources', mediaNode, refusal.noMedia);
    const id = step.run('5 allocate the URI', () => turn.token());
    const tag = receiveInvite(turn, request, id, user).dialog.localTag;
    const implicitRequest = sdp.floor?.parameters.implicitRequest;
    const service = (isService(turn, request.uri) && toIdentity(request.uri)) || serviceIdentity(turn.config.domain);
    const session = { id, user, client, tag, service, acceptContact, privacy, implicitRequest, sdp, mediaNode };
    turn.watchMedia(mediaNode);
    step.run('7 media plane', () => openEndpoint(turn, currentSession.set(turn, session)));
  },
);

/** Step 9, the evaluation of ICE candidates, is the media node's. */
export const acceptSession = procedure(
  '24.379 8.2.2 steps 6, 8',
  (turn, step: Steps, session: Session, inviteDialog: InviteDialog): void => {
    const sdp = describeSession(session);
    answer(turn, inviteDialog, {
      contact: step.run('6a the session URI', () => ({ ...mcpttTags, user: session.id })),
      assertedIdentity: step.run('6b the service identity', () => session.service),
      sdp: step.run(
        '6c SDP with ICE candidates',
        () => sdp && withFloorParameters(sdp, { implicitRequest: session.implicitRequest }),
      ),
    });
    turn.send(addressOf('user', session.user), { type: 'session-opened', from: turn.self });
  },
);

/** Ends the session, and any call in it. `refused` answers an INVITE that is still open. */
export const releaseSession = procedure(
  '24.379 8.4',
  (turn, step: Steps, session: Session, cause: ReleaseCause, refused?: Refusal): void => {
    const call = currentCall.get(turn);
    const inviteDialog = dialogOfSession(turn, session);
    if (call) step.run('leave the call', () => leaveCall(turn, session, call, cause));
    if (inviteDialog)
      sendSip(turn, inviteDialog, refused ? { kind: 'refuse', ...refused } : { kind: 'release', cause });
    step.run(`release: ${cause}`, () => sendToMedia(turn, session, { type: 'close-endpoint', endpoint: session.id }));
    turn.watchMedia(undefined);
    turn.clearTimer('move');
    turn.send(addressOf('user', session.user), { type: 'session-closed', from: turn.self });
    currentSession.clear(turn);
  },
);
