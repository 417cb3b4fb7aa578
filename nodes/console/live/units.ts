import type { MapUnit, NodeMessage } from '../../../shared/console/protocol.ts';
import { createStore } from '../../web/store.ts';

export type LocatedUnit = MapUnit & Required<Pick<MapUnit, 'position'>>;

type UnitsMessage = Extract<NodeMessage, { type: 'units' }>;

/** Changed in place, as a copy of 10,000 entries for each message would be wasteful. `version` says when. */
export const units = new Map<string, LocatedUnit>();

const store = createStore<{ readonly version: number; readonly state: UnitsMessage['state'] }>({
  version: 0,
  state: 'reading',
});
const shortestRedraw = 250;
let redraw: number | undefined;

export const useUnits = store.use;

export function unitsChanged({ units: changed, state, first }: UnitsMessage): void {
  if (first) units.clear();
  for (const { position, ...unit } of changed) {
    if (position) units.set(unit.id, { ...unit, position });
    else units.delete(unit.id);
  }
  store.update({ state });
  redraw ??= window.setTimeout(() => {
    redraw = undefined;
    store.update({ version: store.get().version + 1 });
  }, shortestRedraw);
}

export function forgetUnits(): void {
  unitsChanged({ type: 'units', units: [], state: 'reading', first: true });
}
