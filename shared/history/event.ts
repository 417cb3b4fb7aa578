/** An event as the history keeps it. Beyond these fields it has those of its type, which may be unknown here. */
export interface EventRecord {
  /** Milliseconds since 1970. */
  readonly at: number;
  readonly type: string;
  readonly user?: string;
  /** The other person of a private call, an alarm or a message. */
  readonly callee?: string;
  readonly group?: string;
  /** The constituents, if `group` is a patch. */
  readonly groups?: readonly string[];
  readonly call?: string;
  /** The id of a trace whose ladder is kept. */
  readonly trace?: string;
  readonly [field: string]: unknown;
}

export interface HistoryEvent extends EventRecord {
  /** A whole number that rises by one with each event stored. */
  readonly id: string;
  /** The id of its speech, if that was recorded. */
  readonly recording?: string;
}

/** All terms must match. */
export interface EventFilter {
  /** Milliseconds since 1970. `from` is included and `to` is not. */
  readonly from?: number;
  readonly to?: number;
  readonly user?: string;
  /** Any of these. */
  readonly groups?: readonly string[];
  readonly call?: string;
  /** Any of these. One that ends in `*` is a prefix. */
  readonly types?: readonly string[];
}

/** Exempts from deletion the events that a search by the same terms finds. */
export interface Hold {
  readonly id: string;
  readonly from: number;
  readonly to: number;
  readonly user?: string;
  readonly group?: string;
  readonly reason: string;
  readonly by: string;
  readonly at: number;
}

/** Of a longer trace, the beginning is kept. */
export const maxLadderSpans = 2000;

/** Whatever an event can be found by. */
export function subjectsOf({ user, callee, group, groups, call, trace }: EventRecord): string[] {
  const all: unknown[] = [user, callee, group, call, trace, groups].flat();
  return [...new Set(all.filter((one) => typeof one === 'string'))];
}

/** For events that are read in the order of their ids. Times are not looked at. */
export function matches(event: EventRecord, { user, groups, call, types }: EventFilter): boolean {
  const subjects = subjectsOf(event);
  const isType = (type: string): boolean =>
    type.endsWith('*') ? event.type.startsWith(type.slice(0, -1)) : event.type === type;
  // A gap may have swallowed events of any kind.
  if (event.type === 'history-gap') return true;
  return (
    [user, call].every((subject) => subject === undefined || subjects.includes(subject)) &&
    (groups?.some((group) => subjects.includes(group)) ?? true) &&
    (types?.some(isType) ?? true)
  );
}
