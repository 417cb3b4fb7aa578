import type { NodeContext } from '../../../shared/cluster/node.ts';
import { addressOf } from '../../../shared/messages/address.ts';
import type { Alarm } from '../../../shared/messages/alarm.ts';
import type { CallReport, GroupReport } from '../../../shared/messages/operator.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { listAlarms } from '../api/alarms.ts';
import { ask, callOf, inspect, listed } from '../api/inspection.ts';
import type { Page } from '../api/route.ts';
import type { CheckedWatch } from './page-message.ts';

const callsOnPage = 50;

/** What the actors last reported. */
export interface Survey {
  readonly alarms: readonly Alarm[];
  /** By the `after` that each page was read with. */
  readonly calls: ReadonlyMap<string | undefined, Page<CallReport>>;
  readonly groups: ReadonlyMap<Identity, GroupReport | undefined>;
  readonly stale?: string;
}

export const emptySurvey: Survey = { alarms: [], calls: new Map(), groups: new Map() };

export function callsIn({ calls, groups }: Survey): CallReport[] {
  const listedCalls = [...calls.values()].flatMap(({ items }) => items);
  return [...listedCalls, ...[...groups.values()].flatMap((report) => report?.call ?? [])];
}

export function knowsEveryCall({ calls }: Survey): boolean {
  const first = calls.get(undefined);
  return first !== undefined && first.next === undefined;
}

export function groupsIn({ groups, selected }: CheckedWatch): Identity[] {
  return [...new Set(selected ? [...groups, selected] : groups)];
}

/** Those that nobody has acknowledged come first, and then the oldest. */
export async function readAlarms(context: NodeContext): Promise<Alarm[]> {
  const seen = ({ acknowledgedBy }: Alarm): number => Number(acknowledgedBy !== undefined);
  return (await listAlarms(context, 'open')).sort(
    (one, other) => seen(one) - seen(other) || one.openedAt - other.openedAt,
  );
}

export function readCalls(context: NodeContext, watches: readonly CheckedWatch[]): Promise<Survey['calls']> {
  return readEach(
    watches.map(({ callsAfter }) => callsAfter),
    (after) => listed(context, 'calls', { after, limit: callsOnPage }, (actor) => callOf(context, actor)),
  );
}

export function readGroups(context: NodeContext, watches: readonly CheckedWatch[]): Promise<Survey['groups']> {
  const known = watches.flatMap(groupsIn).filter((id) => context.directory.group(id));
  return readEach(known, (id) => ask(context, addressOf('group', id), inspect));
}

async function readEach<Key, Value>(keys: Key[], read: (key: Key) => Promise<Value>): Promise<Map<Key, Value>> {
  return new Map(await Promise.all([...new Set(keys)].map(async (key) => [key, await read(key)] as const)));
}
