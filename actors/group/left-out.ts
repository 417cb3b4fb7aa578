import type { MembersLeftOut } from '../../shared/messages/events.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { recordLeftOut } from '../session/left-out.ts';
import type { Session } from '../session/session.ts';
import { affiliations } from './affiliations.ts';
import { groupPriority } from './emergency-state.ts';
import { tellOfState } from './notices.ts';

/** The call has no room for these members. In an emergency they still learn of it, by the MESSAGE of 6.3.3.1.11. */
export const leaveOut = procedure(
  'members left out',
  (turn, step: Steps, call: Session, members: readonly { user: Identity }[], limit: MembersLeftOut['limit']): void => {
    const users = members.map(({ user }) => user);
    step.run(`no room for ${users.length}: ${limit}`, () => recordLeftOut(turn, call, users, limit));
    if (groupPriority(turn) === 'normal') return;
    const absent = new Set(users);
    const rows = affiliations(turn)
      .rows()
      .filter(({ user }) => absent.has(user));
    step.run('tell them of the emergency', () => tellOfState(turn, { rows, outsideCall: false }));
  },
);
