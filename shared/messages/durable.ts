// What outlives a restart of an embedded platform, and goes into a backup, beside the alarms.
import type { InboxRow, LogRow } from './short-data.ts';
import type { UnitRow } from './units.ts';

/** `restore-row` gives one back to its actor. What the actor has already counts for more, so that may be repeated. */
export type DurableRow = InboxRow | LogRow | UnitRow;
