import type { Turn } from '../../shared/cluster/turn.ts';
import type { Modified } from '../../shared/messages/leg.ts';
import { speechCodec } from '../../shared/sdp/speech.ts';
import type { Signal } from '../../shared/signal/signal.ts';
import { withoutFloorRequest } from '../clause/offer-answer.ts';
import { hasIndications } from '../clause/priority.ts';
import { attempt, procedure, type Steps } from '../clause/procedure.ts';
import { notAllowed, refusal } from '../clause/refusals.ts';
import type { Line } from '../line/line.ts';
import { speak } from '../line/speak.ts';
import { callSdp, describeSession, followClient, openEndpoint, originOf } from './endpoint.ts';
import { type Call, carried, type Session, tellUser } from './session.ts';

/** The client's re-INVITE or UPDATE: it changes the priority of the call, or the session's media. */
export function onClientOffer(turn: Turn, held: Session, line: Line, signal: Signal): void {
  const refused = attempt(() => modify(turn, held, signal));
  if (refused) speak(turn, line, { kind: 'modified', status: refused.status, signal: refused.signal ?? {} });
}

const modify = procedure('24.379 8.3', (turn, step: Steps, held: Session, signal: Signal): void => {
  const { sdp } = signal;
  const call = carried.get(turn);
  step.require('speech codec', !sdp || speechCodec(sdp), refusal.noSpeechCodec);
  step.require('media resources', held.endpoint, refusal.noMedia);
  if (sdp && !hasIndications(signal.info)) {
    if (call) followClient(turn, held, sdp);
    else held.sdp = sdp;
    held.owesAnswer = true;
    return step.run('media plane', () => openEndpoint(turn, held));
  }
  step.require('a call to change', call?.phase === 'connected', notAllowed('the session being in no call'));
  followClient(turn, held, sdp);
  // A client may repeat the session's SDP, which says nothing of the call's protection.
  const { audio } = call.sdp;
  const offer = sdp && { ...callSdp(held, sdp), audio: sdp.audio && { ...sdp.audio, secure: audio?.secure } };
  call.changing = true;
  if (offer) call.sdp = withoutFloorRequest(offer);
  step.run('forward', () =>
    tellUser(turn, held, call, { kind: 'modify', signal: { ...signal, sdp: offer }, origin: originOf(held) }),
  );
});

/** The controlling function's answer to the client's re-INVITE. */
export function onChangeOutcome(turn: Turn, held: Session, line: Line, call: Call, outcome: Modified): void {
  if (!call.changing) return;
  call.changing = undefined;
  const { signal, status } = outcome;
  const sdp = status < 300 ? describeSession(held, signal.sdp) : undefined;
  speak(turn, line, { ...outcome, signal: { ...signal, sdp } });
}
