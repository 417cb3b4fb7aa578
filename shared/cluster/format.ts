/** The version of stored actor records and of bus messages. `format-1/` holds what differs between the two. */
export type Format = 1 | 2;

export const currentFormat: Format = 2;
export const readableFormats: readonly Format[] = [1, 2];

export function isReadable(version: unknown): version is Format {
  return readableFormats.includes(version as Format);
}

/** The newest format that all of these nodes read. Release 0.1.0 announces none, and reads format 1. */
export function commonFormat(nodes: Iterable<{ readonly formats?: readonly number[] }>): Format {
  for (const { formats } of nodes) if (!formats?.includes(currentFormat)) return 1;
  return currentFormat;
}
