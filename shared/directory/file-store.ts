import { createHash, randomUUID } from 'node:crypto';
import { watch } from 'node:fs';
import { type FileHandle, mkdir, open, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { causeOf, codeOf } from '../input/problem.ts';
import { withLock } from './file-lock.ts';
import {
  chunksOf,
  type Commit,
  commitSchema,
  type Copy,
  type DirectoryStore,
  formatVersion,
  needsCompaction,
  linesOf,
  StoreError,
  type Update,
} from './store.ts';

const fileName = 'directory.jsonl';
const headerSchema = z.object({ format: z.literal('mcptt-directory'), version: z.int(), generation: z.string() });
const trailerSchema = z.object({ commit: commitSchema, sha256: z.string() });

/** How far the file has been read. Each rewrite has a new generation. */
interface Position {
  readonly generation: string;
  readonly head: Commit;
  readonly end: number;
  readonly snapshotBytes: number;
}

/**
 * One file: a header line, then commits. A commit is its entries, a line each, and a trailer with their checksum.
 * What follows the last trailer is a write that did not finish: readers ignore it and the next writer truncates it.
 */
export class FileStore implements DirectoryStore {
  readonly #folder: string;
  readonly #file: string;
  readonly #copy: Copy;
  #position: Position | undefined;

  constructor(folder: string, copy: Copy) {
    this.#folder = folder;
    this.#file = join(folder, fileName);
    this.#copy = copy;
  }

  async read(): Promise<Update | undefined> {
    const found = await this.#scan();
    this.#position = found?.position ?? this.#position;
    return found?.update;
  }

  async append(commit: Commit, lines: readonly string[]): Promise<boolean> {
    try {
      await mkdir(this.#folder, { recursive: true, mode: 0o700 });
      return await withLock(`${this.#file}.lock`, async () => {
        const found = await this.#scan();
        if (found?.update) return false;
        let position = found?.position;
        if (position && needsCompaction(position.snapshotBytes, position.end)) {
          // A disk with no room for a snapshot may still have room for the change.
          position = await this.#rewrite(position.head, this.#copy()).catch(() => position);
        }
        if (position) await this.#extend(position, commit, lines);
        else await this.#rewrite(commit, [...this.#copy(), ...lines]);
        return true;
      });
    } catch (error) {
      if (error instanceof StoreError) throw error;
      const cause = codeOf(error) === 'ENOSPC' ? 'the disk is full' : causeOf(error);
      throw new StoreError(`${this.#file} cannot be written, so nothing was changed: ${cause}`);
    }
  }

  watch(handle: () => void): () => void {
    try {
      const watcher = watch(this.#folder, { persistent: false }, (_event, name) => name === fileName && handle());
      watcher.on('error', () => watcher.close());
      return () => watcher.close();
    } catch {
      // No folder yet, or no watches left: the periodic check still finds changes.
      return () => undefined;
    }
  }

  async #extend(position: Position, commit: Commit, lines: readonly string[]): Promise<void> {
    const file = await open(this.#file, 'a');
    try {
      await file.truncate(position.end);
      this.#position = { ...position, head: commit, end: await writeCommit(file, commit, lines) };
    } catch (error) {
      await file.truncate(position.end);
      throw error;
    } finally {
      await file.close();
    }
  }

  async #rewrite(head: Commit, lines: Iterable<string>): Promise<Position> {
    const [draft, generation] = [`${this.#file}.new`, randomUUID()];
    const file = await open(draft, 'w', 0o600);
    try {
      // After `sudo mcptt import`, the platform's own account must still be able to read it.
      const { uid, gid } = await stat(this.#folder);
      if (process.getuid?.() === 0 && uid !== 0) await file.chown(uid, gid);
      await file.appendFile(`${JSON.stringify({ format: 'mcptt-directory', version: formatVersion, generation })}\n`);
      const end = await writeCommit(file, head, lines);
      await rename(draft, this.#file);
      await syncFolder(this.#folder);
      return (this.#position = { generation, head, end, snapshotBytes: end });
    } finally {
      await file.close();
      await rm(draft, { force: true });
    }
  }

  /** Undefined if there is no file. */
  async #scan(): Promise<{ position: Position; update?: Update } | undefined> {
    const file = await open(this.#file, 'r').catch((error: unknown) => {
      if (codeOf(error) === 'ENOENT') return undefined;
      throw new StoreError(`${this.#file} cannot be read: ${causeOf(error)}`);
    });
    if (!file) return undefined;
    try {
      const { generation, length } = await this.#readHeader(file);
      const { size } = await file.stat();
      const known =
        this.#position?.generation === generation && this.#position.end <= size ? this.#position : undefined;
      if (known?.end === size) return { position: known };
      let position = known;
      const [commits, lines]: [Commit[], string[]] = [[], []];
      for await (const stored of this.#commits(file, known?.end ?? length)) {
        for (const line of stored.lines) lines.push(line);
        commits.push(stored.commit);
        const snapshotBytes = position?.snapshotBytes ?? stored.end;
        position = { generation, head: stored.commit, end: stored.end, snapshotBytes };
      }
      if (!position) throw this.#damaged(length);
      return { position, update: position === known ? undefined : { commits, lines, whole: !known } };
    } finally {
      await file.close();
    }
  }

  async #readHeader(file: FileHandle): Promise<{ generation: string; length: number }> {
    const { buffer } = await file.read(Buffer.alloc(256), 0, 256, 0);
    const [line] = linesOf(buffer);
    const header = line && parseLine(headerSchema, line);
    if (!header) throw this.#damaged(0);
    if (header.version === formatVersion) return { generation: header.generation, length: line.length + 1 };
    throw new StoreError(`${this.#file} has format ${header.version}, and this release reads ${formatVersion}`);
  }

  async *#commits(file: FileHandle, start: number): AsyncIterable<{ commit: Commit; lines: string[]; end: number }> {
    let [end, rest, hash] = [start, Buffer.alloc(0), createHash('sha256')];
    let lines: string[] = [];
    let broken: number | undefined;
    for await (const chunk of file.createReadStream({ start, autoClose: false, highWaterMark: 2 ** 20 })) {
      const bytes = Buffer.concat([rest, chunk as Buffer]);
      rest = bytes.subarray(bytes.lastIndexOf('\n') + 1);
      for (const line of linesOf(bytes)) {
        // A power cut can garble the last commit. A bad commit with more after it is damage to the file.
        if (broken !== undefined) throw this.#damaged(broken);
        end += line.length + 1;
        const text = line.toString();
        if (!text.startsWith('{"commit"')) {
          hash.update(line).update('\n');
          lines.push(text);
          continue;
        }
        const trailer = parseLine(trailerSchema, line);
        if (trailer?.sha256 === hash.digest('hex')) yield { commit: trailer.commit, lines, end };
        else broken = end;
        [lines, hash] = [[], createHash('sha256')];
      }
    }
  }

  #damaged(offset: number): StoreError {
    return new StoreError(`${this.#file} is damaged near byte ${offset}; restore it from a backup or move it away`);
  }
}

/** Returns the size of the file. */
async function writeCommit(file: FileHandle, commit: Commit, lines: Iterable<string>): Promise<number> {
  const hash = createHash('sha256');
  for (const chunk of chunksOf(lines)) {
    hash.update(chunk);
    await file.appendFile(chunk);
  }
  await file.appendFile(`${JSON.stringify({ commit, sha256: hash.digest('hex') })}\n`);
  await file.datasync();
  return (await file.stat()).size;
}

/** Makes a rename durable where the system can: Windows cannot open a folder. */
async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder, 'r').catch(() => undefined);
  await handle?.sync().catch(() => undefined);
  await handle?.close();
}

function parseLine<Value>(schema: z.ZodType<Value>, line: Buffer): Value | undefined {
  try {
    return schema.parse(JSON.parse(line.toString()));
  } catch {
    return undefined;
  }
}
