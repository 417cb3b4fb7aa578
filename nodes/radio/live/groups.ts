import { request, send } from './link.ts';
import { save, state, update } from './state.ts';
import { pushToTalk } from './talking.ts';

/** Brings a new registration, or a changed list of groups, into line with what the user has chosen. */
export function restoreGroups(): void {
  const { groups, report } = state();
  if (!groups || !report?.registered) return;
  const isListening = (id: string): boolean => report.listening.includes(id);
  const first = groups.find(({ id }) => isListening(id)) ?? groups[0];
  // A selected group that is gone is not replaced, since the talk button must not change its group unnoticed.
  if (first && state().saved.selected === undefined) save({ selected: first.id, scan: { [first.id]: false } });
  const { selected, scan } = state().saved;
  const changes = groups.flatMap(({ id: group }) => {
    const on = group === selected || (scan[group] ?? isListening(group));
    return on === isListening(group) ? [] : { group, on };
  });
  // Leaving comes first, since a user may be affiliated to only so many groups.
  for (const change of changes.sort((one, other) => +one.on - +other.on)) send({ type: 'listen', ...change });
}

export function select(group: string): void {
  const { saved, report } = state();
  const { selected: before, scan } = saved;
  const isListening = report?.listening.includes(group) ?? false;
  if (before !== undefined && before !== group && !scan[before] && report?.listening.includes(before)) {
    send({ type: 'listen', group: before, on: false });
  }
  if (!isListening) send({ type: 'listen', group, on: true });
  save({ selected: group, scan: { [group]: isListening, ...scan } });
  pushToTalk.clearReason();
  update({ view: 'talk', people: undefined });
}

export function setScan(group: string, on: boolean): void {
  const { selected, scan } = state().saved;
  if (group === selected || request({ type: 'listen', group, on })) save({ scan: { ...scan, [group]: on } });
}
