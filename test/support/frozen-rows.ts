// A turn's copy of a row is shallow, so a change to what is nested in it would never be stored. With this imported,
// every committed row is frozen, and such a change throws.
import { ActorStates } from '../../nodes/core/actor-states.ts';

function freeze(value: unknown) {
  if (typeof value !== 'object' || value === null || Object.isFrozen(value)) return;
  for (const field of Object.values(Object.freeze(value))) freeze(field);
}

const { setRow } = ActorStates.prototype;
ActorStates.prototype.setRow = function (...parts) {
  freeze(parts[3]);
  return setRow.apply(this, parts);
};
