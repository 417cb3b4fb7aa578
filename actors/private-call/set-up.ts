import type { Turn } from '../../shared/actor/turn.ts';
import type { Progress } from '../../shared/messages/leg.ts';
import { speechCodec } from '../../shared/sdp/speech.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { focusContact } from '../../shared/sip-content/mcptt-headers.ts';
import { toIdentity } from '../../shared/sip/identity.ts';
import { claimedPriority, indicatedPriority, indicationsAgree, outranks } from '../policy/priority.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { correctResourcePriority } from '../session/announce.ts';
import { raiseEmergency } from '../session/private-emergency.ts';
import { releaseLeg } from '../session/release.ts';
import { isInvited, type Leg, legById, legs, sendToParty, type Session } from '../session/session.ts';
import {
  accept,
  addCallerLeg,
  asksForFloor,
  type Caller,
  invite,
  type Invitee,
  openSession,
} from '../session/set-up.ts';
import { diversion } from './diversion.ts';
import { alertRefused, authoriseEmergency } from './emergency.ts';

export const setUpPrivateCall = procedure('24.379 11.1.1.4.2', (turn, step: Steps, caller: Caller): void => {
  const { content } = caller;
  const { sdp, info } = content;
  const priority = info?.emergency ? 'emergency' : 'normal';
  const firstToAnswer = info?.sessionType === 'first-to-answer';
  const terms = { maxPriority: turn.config.floor.defaultPriority };
  const callees = (content.recipients ?? []).flatMap(({ uri, anonymize }): Invitee[] => {
    const user = toIdentity(uri);
    return user ? [{ user, terms, privacy: anonymize, mikey: sdp?.mikey }] : [];
  });
  const codec = speechCodec(sdp);
  const mediaNode = turn.pickMedia();

  step.require('called party', callees.length > 0, refusal.noCalledParty);
  step.require('speech codec', codec, refusal.noSpeechCodec);
  step.require(
    'indications agree',
    indicationsAgree(info) && indicatedPriority(info) === priority,
    refusal.invalidIndications,
  );
  step.require('priority is founded', !outranks(claimedPriority(turn, content), priority), refusal.unfoundedPriority);
  const alert = priority === 'emergency' && authoriseEmergency(turn, caller.caller, content);
  step.require('media resources', mediaNode, refusal.noMedia);

  const floorControl = sdp?.floor !== undefined;
  const { hangTime, maxDuration, earlyAnswer } = turn.config.calls;
  const call = step.run('allocate the session identity', () =>
    openSession(turn, {
      type: firstToAnswer ? 'first-to-answer' : 'private',
      caller,
      codec,
      floorControl,
      mediaNode,
      rules: floorControl
        ? { mode: 'controlling', priority, hangTime, buffering: earlyAnswer === 'all' || undefined }
        : { mode: 'open', priority },
      invitation: {
        assertedIdentity: content.assertedIdentity,
        privAnswerMode: firstToAnswer ? 'manual' : content.privAnswerMode,
        ...(firstToAnswer && { answerMode: undefined }),
        info: priority === 'emergency' ? { alert } : undefined,
      },
    }),
  );
  const leg = Object.assign(addCallerLeg(turn, caller, terms), { initiator: true, priority });
  if (priority === 'emergency') raiseEmergency(turn, call, leg.user, content);
  if (info?.alert && !alert) leg.planned = alertRefused;
  turn.setTimer('TNG3', maxDuration);
  step.run('check Resource-Priority', () => correctResourcePriority(turn, call, leg, content));
  step.run('invite', () => invite(turn, call, callees, leg));
});

export function calleeProgressed(turn: Turn, call: Session, _callee: Leg, { status, content }: Progress): void {
  const caller = legById(turn, call.waitingLeg);
  if (!caller) return;
  const { answerState } = content;
  if (answerState === 'unconfirmed' && call.rules.buffering && call.type === 'private')
    answerCaller(turn, call, caller, { answerState });
  else
    sendToParty(turn, caller, { kind: 'progress', status, content: { contact: focusContact(call.id), answerState } });
}

export const calleeAccepted = procedure(
  '24.379 11.1.1.4.2 on 200',
  (turn, step: Steps, call: Session, callee: Leg, content: SipContent): void => {
    step.run('release those not selected', () => {
      const notSelected = { info: { releaseReason: 'not selected for call' } };
      for (const leg of legs(turn).rows().filter(isInvited))
        releaseLeg(turn, call, leg, { cause: 'not-selected', content: notSelected });
    });
    const caller = legById(turn, call.waitingLeg);
    if (!caller) return;
    // In a first-to-answer call the answerer makes the key.
    caller.mikey = content.sdp?.mikey;
    const named = (call.type === 'first-to-answer' || !!diversion.get(turn)) && !callee.privacy;
    const info = named ? { calledParty: callee.user } : undefined;
    step.run('accept the caller', () => answerCaller(turn, call, caller, { info, privacy: callee.privacy }));
  },
);

function answerCaller(turn: Turn, call: Session, caller: Leg, content: SipContent): void {
  accept(turn, call, caller, { content, floorRequest: asksForFloor(call, caller) });
}
