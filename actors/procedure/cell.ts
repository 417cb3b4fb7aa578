import type { Turn } from '../../shared/actor/turn.ts';

/** State of which an actor has one or none. */
export interface Cell<Row> {
  get(turn: Turn): Row | undefined;
  set(turn: Turn, row: Row): Row;
  clear(turn: Turn): void;
}

export function cell<Row extends object>(name: string): Cell<Row> {
  return {
    get: (turn) => turn.table<Row>('cells').get(name),
    set: (turn, row) => turn.table<Row>('cells').set(name, row),
    clear: (turn) => turn.table<Row>('cells').delete(name),
  };
}
