import { createReadStream } from 'node:fs';
import { appendFile, copyFile, mkdir, rename, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { createInterface } from 'node:readline';
import type { Logger } from 'pino';
import { z } from 'zod';
import { parseJson } from '../input/json.ts';
import { causeOf, codeOf, InputError } from '../input/problem.ts';
import type { Clock, Timer } from '../time/clock.ts';
import { syncFolder } from './alarm-files.ts';

const formatVersion = 1;
const retryDelay = 2000;
/** Appended lines beyond the number of rows, at which the file is written anew. */
const spareLines = 1000;
const linesInWrite = 200;

const headSchema = z.object({ version: z.int() });

export interface RowFileOptions {
  readonly file: string;
  /** What a row must have to be read. */
  readonly schema: z.ZodType;
  /** This long after a change, the file is written anew: it then has every row, and none that was replaced or deleted. */
  readonly rewriteAfter: number;
}

/**
 * Rows by key, in JSON lines: `{ version }`, then `[key, row]` or, for a deletion, `[key]`. The last line of a key counts.
 * Changes are written in the background, so a slow or full disk holds up nothing.
 */
export class RowFile<Row> {
  readonly #options: RowFileOptions;
  readonly #clock: Clock;
  readonly #log: Logger;
  readonly #rows = new Map<string, Row>();
  readonly #toAppend = new Set<string>();
  #phase: 'restoring' | 'open' | 'closed' = 'restoring';
  #appended = 0;
  /** The file differs from what a rewrite would make. */
  #isStale = false;
  /** False until this process has written the file whole, and after a failure: it may be missing, or end in half a line. */
  #mayAppend = false;
  #rewriteDue = false;
  #failing = false;
  #writing: Promise<void> | undefined;
  #timer: Timer | undefined;

  constructor(options: RowFileOptions, clock: Clock, log: Logger) {
    this.#options = options;
    this.#clock = clock;
    this.#log = log;
  }

  /** What the file holds. A damaged line must not keep the platform from starting, so it is left out. */
  async read(): Promise<Row[]> {
    const { file, schema } = this.#options;
    const lineSchema = z.tuple([z.string(), schema.optional()]);
    const rows = new Map<string, Row>();
    let [number, firstDamaged, endsInHalfALine] = [0, 0, false];
    try {
      for await (const text of createInterface({ input: createReadStream(file), crlfDelay: Infinity })) {
        const line = parseJson(text);
        const version = number++ === 0 ? headSchema.safeParse(line).data?.version : undefined;
        if (version === formatVersion) continue;
        if (version !== undefined)
          throw new InputError(`${file} has format ${version}, and this release reads ${formatVersion}`);
        endsInHalfALine = line === undefined;
        if (lineSchema.safeParse(line).success) {
          const [key, row] = line as [string, Row?];
          if (row === undefined) rows.delete(key);
          else rows.set(key, row);
        } else firstDamaged ||= number;
      }
    } catch (error) {
      if (error instanceof InputError) throw error;
      if (codeOf(error) !== 'ENOENT') throw new InputError(`cannot read ${file}: ${causeOf(error)}`);
    }
    // Half a last line is an append that is under way, or that a crash has cut short.
    if (firstDamaged > 0 && !(firstDamaged === number && endsInHalfALine && number > 1))
      await this.#keepCopy(firstDamaged);
    this.#isStale ||= number > 1;
    return [...rows.values()];
  }

  get(key: string): Row | undefined {
    return this.#rows.get(key);
  }

  /** Undefined deletes. A change that is not `urgent` waits for the next rewrite. */
  set(key: string, row: Row | undefined, urgent: boolean): void {
    if (row !== undefined) this.#rows.set(key, row);
    else if (!this.#rows.delete(key)) return;
    if (urgent) this.#toAppend.add(key);
    this.#isStale = true;
    if (this.#phase !== 'open') return;
    this.#rewriteIn(this.#options.rewriteAfter);
    if (urgent && !this.#failing) this.#write();
  }

  /** From now on the file holds what has been `set`. Until then it is left alone, so a start that fails loses nothing. */
  open(): void {
    this.#phase = 'open';
    this.#rewriteDue = this.#isStale;
    this.#write();
  }

  async close(): Promise<void> {
    const wasOpen = this.#phase === 'open';
    this.#phase = 'closed';
    this.#timer?.cancel();
    await this.#writing;
    if (!wasOpen || !this.#isStale) return;
    this.#rewriteDue = true;
    await this.#writeAll();
  }

  async #keepCopy(line: number): Promise<void> {
    const { file } = this.#options;
    const copy = `${file}.damaged`;
    await copyFile(file, copy);
    this.#log.error({ file: copy, line }, 'a file has damaged lines, which are left out. This is a copy of it');
  }

  #rewriteIn(delay: number): void {
    this.#timer ??= this.#clock.after(delay, () => {
      this.#timer = undefined;
      this.#rewriteDue = this.#isStale;
      this.#write();
    });
  }

  #write(): void {
    // In a microtask, so that the rows of one turn go together.
    this.#writing ??= Promise.resolve().then(() => this.#writeAll());
  }

  async #writeAll(): Promise<void> {
    const { file } = this.#options;
    try {
      while (this.#rewriteDue || this.#toAppend.size > 0) {
        const isLong = this.#appended > this.#rows.size + spareLines;
        await (this.#rewriteDue || isLong || !this.#mayAppend ? this.#rewrite() : this.#append());
        if (this.#failing) this.#log.info({ file }, 'a file is being written again');
        this.#failing = false;
      }
    } catch (error) {
      if (!this.#failing)
        this.#log.error({ file, cause: causeOf(error) }, 'a file cannot be written: a restart would lose its changes');
      [this.#failing, this.#isStale, this.#mayAppend] = [true, true, false];
      this.#toAppend.clear();
      this.#timer?.cancel();
      this.#timer = undefined;
      if (this.#phase === 'open') this.#rewriteIn(retryDelay);
    }
    this.#writing = undefined;
  }

  async #append(): Promise<void> {
    const keys = [...this.#toAppend];
    this.#toAppend.clear();
    this.#appended += keys.length;
    await appendFile(this.#options.file, this.#linesOf(keys), { mode: 0o600, flush: true });
  }

  async #rewrite(): Promise<void> {
    const { file } = this.#options;
    const keys = [...this.#rows.keys()];
    [this.#rewriteDue, this.#isStale, this.#appended] = [false, false, 0];
    this.#toAppend.clear();
    await mkdir(dirname(file), { recursive: true, mode: 0o700 });
    await writeFile(`${file}.new`, this.#whole(keys), { mode: 0o600, flush: true });
    await rename(`${file}.new`, file);
    await syncFolder(dirname(file));
    this.#mayAppend = true;
  }

  /** In parts, between which the process does its other work. */
  *#whole(keys: readonly string[]): Iterable<string> {
    yield `${JSON.stringify({ version: formatVersion })}\n`;
    for (let at = 0; at < keys.length; at += linesInWrite) yield this.#linesOf(keys.slice(at, at + linesInWrite));
  }

  #linesOf(keys: readonly string[]): string {
    return keys.map((key) => `${JSON.stringify(this.#rows.has(key) ? [key, this.#rows.get(key)] : [key])}\n`).join('');
  }
}
