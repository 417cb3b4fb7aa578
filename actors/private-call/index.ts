import type { Actor } from '../../shared/actor/turn.ts';
import { closeSession } from '../session/release.ts';
import { type CallType, singleCallActor } from '../session/run.ts';
import { session } from '../session/session.ts';
import { calleeFailed, diversion, onConsolesFound } from './diversion.ts';
import { changePriority, endUnlessEmergency } from './emergency.ts';
import { calleeAccepted, calleeProgressed, setUpPrivateCall } from './set-up.ts';

const privateCall: CallType = {
  called: setUpPrivateCall,
  progressed: calleeProgressed,
  accepted: calleeAccepted,
  failed: (turn, call, _leg, refusal) => calleeFailed(turn, call, refusal),
  consolesFound: onConsolesFound,
  left: (turn, call, _leg, { cause }) => closeSession(turn, call, { cause }),
  modify: changePriority,
  end: endUnlessEmergency,
};

const handle = singleCallActor(privateCall);

/** The controlling function of one private or first-to-answer call. */
export const privateCallActor: Actor = (turn, message) => {
  handle(turn, message);
  if (!session.get(turn)) diversion.clear(turn);
};
