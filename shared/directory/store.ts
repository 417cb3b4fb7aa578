import { z } from 'zod';

export const formatVersion = 1;

export const commitSchema = z.object({
  revision: z.int().min(1),
  /** Who made it, for the log. */
  by: z.string(),
  /** Made by a command, which has no log: the running nodes log it. */
  command: z.boolean().optional(),
  /** The hash of directory.yaml as last applied. */
  file: z.string().optional(),
});

export type Commit = z.output<typeof commitSchema>;

/** Commits that a node had not seen, as lines of entries. */
export interface Update {
  /** Oldest first. There is at least one. */
  readonly commits: readonly Commit[];
  readonly lines: readonly string[];
  /** The lines are the whole directory, not a change to it. */
  readonly whole: boolean;
}

/** A log of commits, which is replaced by a snapshot once it has grown. Calls to it must not overlap. */
export interface DirectoryStore {
  /** What was committed since the last call to either method. */
  read(): Promise<Update | undefined>;
  /** All or nothing. False if another writer came first. */
  append(commit: Commit, lines: readonly string[]): Promise<boolean>;
  /** Calls `handle` when another process may have committed. Returns how to stop. */
  watch(handle: () => void): () => void;
}

/** The node's own copy, from which a store makes a snapshot or puts back what it has lost. */
export type Copy = () => Iterable<string>;

/** The store cannot be read or written. Nothing was changed, unless the message says that this is unknown. */
export class StoreError extends Error {
  override readonly name = 'StoreError';
}

/** A snapshot is worth its cost once the changes are larger than the last snapshot. */
export function needsCompaction(snapshotBytes: number, totalBytes: number): boolean {
  return totalBytes > 2 * snapshotBytes + 2 ** 20;
}

/** Lines joined into pieces of about 256 kB, each line with its end. */
export function* chunksOf(lines: Iterable<string>, end = '\n'): Iterable<string> {
  let chunk = '';
  for (const line of lines) {
    chunk += line + end;
    if (chunk.length < 2 ** 18) continue;
    yield chunk;
    chunk = '';
  }
  if (chunk) yield chunk;
}

/** The whole lines of a chunk, each in memory of its own. */
export function* linesOf(chunk: Buffer): Iterable<Buffer> {
  for (let start = 0, end; (end = chunk.indexOf('\n', start)) >= 0; start = end + 1) yield chunk.subarray(start, end);
}
