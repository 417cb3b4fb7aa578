import type { MembersLeftOut } from '../../shared/messages/events.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { indications } from '../policy/priority.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { recordLeftOut } from '../session/left-out.ts';
import type { Session } from '../session/session.ts';
import { emergency, emergencyIndications, noticeToMembers } from './emergency-state.ts';

/** The call has no room for these members. In an emergency they still learn of it, by the MESSAGE of 6.3.3.1.11. */
export const leaveOut = procedure(
  'members left out',
  (turn, step: Steps, call: Session, members: readonly { user: Identity }[], limit: MembersLeftOut['limit']): void => {
    const users = members.map(({ user }) => user);
    step.run(`no room for ${users.length}: ${limit}`, () => recordLeftOut(turn, call, users, limit));
    const state = emergency.get(turn);
    if (!state) return;
    const news = emergencyIndications(turn, state.user, { privacy: call.invitation.privacy, location: state.location });
    const info = { ...news.info, ...indications(state.priority), alert: call.invitation.info?.alert };
    step.run('tell them of the emergency', () => noticeToMembers(turn, new Set(users), { ...news, info }, state.user));
  },
);
