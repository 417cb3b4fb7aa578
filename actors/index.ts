import type { Actor } from '../shared/actor/turn.ts';
import type { ActorKind } from '../shared/messages/address.ts';
import { alarmActor } from './alarm/index.ts';
import { groupActor } from './group/index.ts';
import { inboxActor } from './inbox/index.ts';
import { messageLogActor } from './message-log/index.ts';
import { partnerActor } from './partner/index.ts';
import { preEstablishedActor } from './pre-established/index.ts';
import { privateCallActor } from './private-call/index.ts';
import { relayActor } from './relay/index.ts';
import { routes } from './routes.ts';
import { followingClockSteps } from './user/clock-step.ts';
import { userActor } from './user/index.ts';

export const actors: Record<ActorKind, Actor> = {
  user: followingClockSteps(userActor(routes)),
  group: groupActor(routes),
  'private-call': privateCallActor,
  'pre-established': preEstablishedActor,
  partner: partnerActor(routes),
  relay: relayActor,
  inbox: inboxActor,
  'message-log': messageLogActor,
  alarm: alarmActor,
};
