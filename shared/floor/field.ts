import type { Field, ReceivedField } from './app-packet.ts';

/** How one field's value is written. `decode` gives undefined for a malformed value, which is then skipped (8.1.4). */
export interface ValueCodec<Value> {
  encode(value: Value): Buffer;
  decode(field: ReceivedField): Value | undefined;
}

/** The ID and codec of each field of a protocol, by the name that messages give it. */
export type FieldTable<Values> = {
  readonly [Name in keyof Values]: { readonly id: number; readonly codec: ValueCodec<Values[Name]> };
};

export function octets(...values: number[]): Buffer {
  return Buffer.from(values);
}

export const uint16: ValueCodec<number> = {
  encode: (value) => octets(value >> 8, value),
  decode: ({ value }) => (value.length >= 2 ? value.readUInt16BE(0) : undefined),
};

/** One octet, then a spare one. */
export const firstOctet: ValueCodec<number> = {
  encode: (value) => octets(value, 0),
  decode: ({ value }) => value[0],
};

/** Some senders count the padding in the length. */
export function decodeText(bytes: Buffer): string {
  let end = bytes.length;
  while (end > 0 && bytes[end - 1] === 0) end--;
  return bytes.toString('utf8', 0, end);
}

export const text: ValueCodec<string> = {
  encode: (value) => Buffer.from(value),
  decode: ({ value }) => decodeText(value),
};

/** Text that is too long is truncated at a character boundary, not refused. */
export function encodeProse(value: string, room: number): Buffer {
  const bytes = Buffer.allocUnsafe(room);
  return bytes.subarray(0, bytes.write(value));
}

export function encodeFields<Values>(
  table: FieldTable<Values>,
  names: readonly (keyof Values)[],
  values: Partial<Values>,
): Field[] {
  const fields: Field[] = [];
  for (const name of names) {
    const value = values[name];
    if (value !== undefined) fields.push({ id: table[name].id, value: table[name].codec.encode(value) });
  }
  return fields;
}

/** Of a repeated field the first good one counts: trailing zero padding reads as an empty field 0. */
export function decodeFields<Values>(
  table: FieldTable<Values>,
  names: readonly (keyof Values)[],
  fields: readonly ReceivedField[],
): Partial<Values> {
  const values: Partial<Values> = {};
  for (const field of fields) {
    const name = names.find((candidate) => table[candidate].id === field.id);
    if (name === undefined || name in values) continue;
    const value = table[name].codec.decode(field);
    if (value !== undefined) values[name] = value;
  }
  return values;
}
