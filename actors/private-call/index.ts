import type { Actor } from '../../shared/actor/turn.ts';
import { closeSession, refusalForCaller } from '../session/release.ts';
import { type CallType, singleCallActor } from '../session/run.ts';
import { tally } from '../session/session.ts';
import { changePriority } from './emergency.ts';
import { calleeAccepted, calleeProgressed, setUpPrivateCall } from './set-up.ts';

const privateCall: CallType = {
  called: setUpPrivateCall,
  progressed: calleeProgressed,
  accepted: calleeAccepted,
  failed(turn, call, _leg, refusal) {
    const { invited, answers } = tally(turn);
    if (invited > 0 || answers > 0) return;
    const reason = refusalForCaller(refusal);
    closeSession(turn, call, { cause: 'unanswered', refusal: reason, content: { warnings: reason.content?.warnings } });
  },
  left: (turn, call, _leg, { cause }) => closeSession(turn, call, { cause }),
  modify: changePriority,
  end: closeSession,
};

/** The controlling function of one private or first-to-answer call. */
export const privateCallActor: Actor = singleCallActor(privateCall);
