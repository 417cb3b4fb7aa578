import type { ActorKind } from '../../messages/address.ts';

/** A row or a message as plain JSON. In both formats, the field that format 1 calls `signal` is `content` here. */
export type Fields = Readonly<Record<string, unknown>>;

/**
 * One thing that format 2 writes differently from format 1. Each direction returns a changed copy, or undefined if the
 * difference does not concern the value. `kind` is the actor that stores it, is sent it, or sent the command.
 *
 * A new optional field, table, timer or message type is no difference: a node of format 1 keeps or ignores it.
 */
export interface Difference<Value> {
  /** From format 1 to format 2. */
  readonly up: (value: Value, kind: ActorKind) => Value | undefined;
  /** From format 2 to format 1. */
  readonly down: (value: Value, kind: ActorKind) => Value | undefined;
}

/** Differences are listed oldest first: `up` applies them in that order, and `down` in reverse. */
export function translate<Value>(
  differences: readonly Difference<Value>[],
  direction: 'up' | 'down',
  value: Value,
  kind: ActorKind,
): Value {
  const inOrder = direction === 'up' ? differences : differences.toReversed();
  return inOrder.reduce((sofar, difference) => difference[direction](sofar, kind) ?? sofar, value);
}

export function renameField(fields: Fields, from: string, to: string): Fields {
  const { [from]: value, ...rest } = fields;
  return value === undefined ? rest : { ...rest, [to]: value };
}
