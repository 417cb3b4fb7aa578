import type { EventFilter, HistoryEvent } from '../../../shared/history/event.ts';
import type { HistoryStore } from '../../../shared/history/store.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Caller } from '../http/caller.ts';
import { HttpError } from '../http/http-error.ts';
import type { AdminContext } from '../http/server.ts';

export function historyOf({ history, config }: AdminContext): HistoryStore {
  if (history) return history;
  const cause = config.cluster ? 'history.database is not set' : 'it runs without the recorder role';
  throw new HttpError(404, `this platform keeps no history: ${cause}`);
}

/** A patch's event belongs to the groups that the patch held at the time. Everybody may know of what is missing. */
export function maySee(caller: Caller, { type, user, callee, group, groups = [] }: HistoryEvent): boolean {
  const own = caller.groups;
  if (own === 'all' || type === 'history-gap' || type === 'history-trimmed') return true;
  if (group !== undefined) return [group, ...groups].some((one) => own.includes(one as Identity));
  return caller.covers({ user }) || caller.covers({ user: callee });
}

/** The events that the caller may see. A viewer sees that people spoke or wrote, but not what. */
export function visibleTo(caller: Caller, events: readonly HistoryEvent[]): HistoryEvent[] {
  const visible = events.filter((event) => maySee(caller, event));
  return caller.is('dispatcher') ? visible : visible.map(({ text, ...event }) => event);
}

/** Throws a 403 for another's group. One that no longer exists may have been a patch of the caller's own. */
export function requireGroups({ directory }: AdminContext, caller: Caller, { groups = [] }: EventFilter): void {
  for (const group of groups) if (directory.group(group as Identity)) caller.require({ group });
}
