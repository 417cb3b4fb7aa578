import { createReadStream, createWriteStream } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGunzip, createGzip } from 'node:zlib';
import { z } from 'zod';
import { causeOf, InputError } from '../../../shared/input/problem.ts';

/** A backup is JSON lines under gzip: the header, then `[part, item]` for each item, then `["end", count]`. */
const formatVersion = 1;
const format = 'mcptt-backup';

const versionSchema = z.object({ format: z.literal(format), version: z.int() });
const headerSchema = z.object({ domain: z.string(), madeAt: z.iso.datetime() });

export type Header = z.output<typeof headerSchema>;
export type Item = readonly [part: string, value: unknown];

/** An earlier file of that name stays whole until the new one is. */
export async function writeArchive(file: string, header: Header, items: AsyncIterable<Item>): Promise<void> {
  async function* lines(): AsyncIterable<string> {
    let count = 0;
    yield `${JSON.stringify({ format, version: formatVersion, ...header })}\n`;
    for await (const item of items) {
      count++;
      yield `${JSON.stringify(item)}\n`;
    }
    yield `${JSON.stringify(['end', count])}\n`;
  }
  const draft = `${file}.${process.pid}.new`;
  try {
    await pipeline(
      Readable.from(lines()),
      createGzip({ level: 3 }),
      createWriteStream(draft, { mode: 0o600, flush: true }),
    );
    await rename(draft, file);
  } catch (error) {
    await rm(draft, { force: true });
    throw new Error(`${file} was not written: ${causeOf(error)}`, { cause: error });
  }
}

/** Reads the whole file, and counts the items of each part. Throws an InputError unless it is a whole backup. */
export async function verifyArchive(file: string): Promise<Header & { readonly counts: ReadonlyMap<string, number> }> {
  const counts = new Map<string, number>();
  let header: Header | undefined;
  let total = 0;
  try {
    let isWhole = false;
    for await (const line of linesOf(file)) {
      const value: unknown = JSON.parse(line);
      if (!header) {
        header = readHeader(value, file);
        continue;
      }
      const [part, count] = value as Item;
      isWhole = part === 'end' && count === total;
      if (part !== 'end') counts.set(part, (counts.get(part) ?? 0) + 1);
      total++;
    }
    if (header && isWhole) return { ...header, counts };
  } catch (error) {
    if (error instanceof InputError) throw error;
    // A parser's message would quote the line, which may hold a secret.
    if (!(error instanceof SyntaxError)) throw new InputError(`${file} cannot be read as a backup: ${causeOf(error)}`);
  }
  throw new InputError(`${file} is not a whole backup`);
}

/** The items of one part, from a file that has been verified. A part's items follow each other. */
export async function* itemsOf(file: string, part: string): AsyncIterable<unknown> {
  const start = `[${JSON.stringify(part)},`;
  let found = false;
  for await (const line of linesOf(file)) {
    if (line.startsWith(start)) {
      found = true;
      yield (JSON.parse(line) as Item)[1];
    } else if (found) return;
  }
}

function readHeader(value: unknown, file: string): Header {
  const version = versionSchema.safeParse(value).data?.version;
  if (version !== undefined && version !== formatVersion) {
    throw new InputError(`${file} has format ${version}, and this release reads ${formatVersion}`);
  }
  const { data } = headerSchema.safeParse(value);
  if (version === undefined || !data) throw new InputError(`${file} is not a backup of this platform`);
  return data;
}

async function* linesOf(file: string): AsyncIterable<string> {
  const [source, input] = [createReadStream(file), createGunzip()];
  source.on('error', (error) => input.destroy(error)).pipe(input);
  try {
    yield* createInterface({ input, crlfDelay: Infinity });
  } finally {
    source.destroy();
  }
}
