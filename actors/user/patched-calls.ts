import { patchedWith } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { type Call, calls, releaseFork } from './call.ts';

/** The groups whose calls are, or are about to be, one call with this group's. */
export function joinedGroups(turn: Turn, group: Identity): Identity[] {
  return [group, ...(turn.directory.group(group)?.constituents ?? []), ...patchedWith(turn.directory, group)];
}

/** A client that is in a patch's call through two of its groups would hear everything twice, and itself. It keeps one. */
export function leaveDuplicates(turn: Turn, kept: Call): void {
  if (!kept.group || calls(turn).size < 2) return;
  const joined = patchedWith(turn.directory, kept.group);
  for (const call of calls(turn).rows()) {
    const fork = call.forks.find(({ client }) => client === kept.forks[0]?.client);
    const isDuplicate =
      call.controller !== kept.controller && call.phase !== 'calling' && call.group && joined.includes(call.group);
    if (fork && isDuplicate) releaseFork(turn, call, fork, 'hang-up');
  }
}
