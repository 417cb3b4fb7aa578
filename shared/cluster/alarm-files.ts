import { mkdir, open, readdir, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { z } from 'zod';
import { causeOf, codeOf, InputError } from '../input/problem.ts';
import { alarmKinds, type StoredAlarm } from '../messages/alarm.ts';
import type { Clock, Timer } from '../time/clock.ts';
import { type AlarmStore, shardNames } from './store.ts';

const formatVersion = 1;
const retryDelay = 2000;

const kind = z.enum(alarmKinds);
const alarmSchema = z.looseObject({
  id: z.string().regex(/^[0-9a-f]{32}$/),
  user: z.string(),
  kind,
  openedAt: z.number(),
  location: z.looseObject({ latitude: z.number(), longitude: z.number() }).optional(),
  causes: z.array(z.looseObject({ kind, since: z.number() })),
});
const headSchema = z.object({ version: z.int() });
const fileSchema = z.object({ alarms: z.array(alarmSchema) });

/** An embedded platform's alarms: one JSON file a shard, which is replaced whole and synced to the disk. */
export class AlarmFiles implements AlarmStore {
  readonly #folder: string;
  readonly #clock: Clock;
  readonly #log: Logger;
  /** By shard: the text that its file should have, and that it has. */
  readonly #wanted = new Map<number, string>();
  readonly #written = new Map<number, string>();
  readonly #writing = new Map<number, Promise<void>>();
  #retry: Timer | undefined;
  #failing = false;
  #closed = false;

  constructor(dataDir: string, clock: Clock, log: Logger) {
    this.#folder = join(dataDir, 'alarms');
    this.#clock = clock;
    this.#log = log;
  }

  async read(): Promise<StoredAlarm[]> {
    const names = await readdir(this.#folder).catch((error: unknown): string[] => {
      if (codeOf(error) === 'ENOENT') return [];
      throw new InputError(`cannot read the alarms in ${this.#folder}: ${causeOf(error)}`);
    });
    const alarms: StoredAlarm[] = [];
    for (const [shard, name] of shardNames.entries())
      if (names.includes(`${name}.json`)) alarms.push(...(await this.#readShard(shard)));
    return alarms;
  }

  write(shard: number, alarms: readonly StoredAlarm[]): Promise<void> {
    this.#wanted.set(shard, textOf(alarms));
    return this.#flush(shard);
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#retry?.cancel();
    await this.#flushAll();
  }

  #fileOf(shard: number): string {
    return join(this.#folder, `${shardNames[shard]}.json`);
  }

  /** A damaged file must not keep the platform from starting, so it is set aside for somebody to read. */
  async #readShard(shard: number): Promise<StoredAlarm[]> {
    const file = this.#fileOf(shard);
    const bytes = await readFile(file).catch((error: unknown) => {
      throw new InputError(`cannot read the alarms in ${file}: ${causeOf(error)}`);
    });
    try {
      const text = new TextDecoder('utf-8', { fatal: true }).decode(bytes);
      const contents: unknown = JSON.parse(text);
      const { version } = headSchema.parse(contents);
      if (version !== formatVersion)
        throw new InputError(`${file} has format ${version}, and this release reads ${formatVersion}`);
      fileSchema.parse(contents);
      this.#written.set(shard, text);
      return (contents as { alarms: StoredAlarm[] }).alarms;
    } catch (error) {
      if (error instanceof InputError) throw error;
      const aside = `${file}.damaged-${this.#clock.now()}`;
      await rename(file, aside);
      this.#log.error(
        { file: aside, cause: causeOf(error) },
        'a file of alarms is damaged, and its alarms are not shown',
      );
      return [];
    }
  }

  #flush(shard: number): Promise<void> {
    const writing = (this.#writing.get(shard) ?? Promise.resolve()).then(() => this.#replace(shard));
    this.#writing.set(shard, writing);
    return writing;
  }

  async #flushAll(): Promise<void> {
    await Promise.all([...this.#wanted.keys()].map((shard) => this.#flush(shard)));
  }

  /** A full disk must not stop an emergency call or hide its alarm, so a failure is logged and tried again. */
  async #replace(shard: number): Promise<void> {
    const text = this.#wanted.get(shard);
    if (text === undefined || text === this.#written.get(shard)) return;
    const file = this.#fileOf(shard);
    try {
      await mkdir(this.#folder, { recursive: true, mode: 0o700 });
      await writeFile(`${file}.new`, text, { mode: 0o600, flush: true });
      await rename(`${file}.new`, file);
      await syncFolder(this.#folder);
      this.#written.set(shard, text);
      if (this.#failing) this.#log.info('alarms are being stored again');
      this.#failing = false;
    } catch (error) {
      if (!this.#failing)
        this.#log.error({ file, cause: causeOf(error) }, 'alarms cannot be stored: a restart would lose them');
      this.#failing = true;
      if (this.#closed) return;
      this.#retry ??= this.#clock.after(retryDelay, () => {
        this.#retry = undefined;
        void this.#flushAll();
      });
    }
  }
}

function textOf(alarms: readonly StoredAlarm[]): string {
  const sorted = alarms.toSorted((one, other) => (one.id < other.id ? -1 : 1));
  return `${JSON.stringify({ version: formatVersion, alarms: sorted })}\n`;
}

export async function syncFolder(folder: string): Promise<void> {
  if (process.platform === 'win32') return;
  const handle = await open(folder);
  await handle.sync().finally(() => handle.close());
}
