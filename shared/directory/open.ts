import { createHash } from 'node:crypto';
import type { Config } from '../config/config.ts';
import { InputError } from '../input/problem.ts';
import { decodeText, readInputFile } from '../input/text.ts';
import { ConflictError } from './draft.ts';
import { placeFindings, type Places, readDirectoryFile } from './file.ts';
import { mergeFile } from './merge.ts';
import type { DirectoryOptions } from './options.ts';
import { StoredDirectory } from './stored-directory.ts';

export type { StoredDirectory };

/** Loads the stored directory and applies what was edited in `config.directory`. Throws an InputError or StoreError. */
export async function openDirectory(options: DirectoryOptions): Promise<StoredDirectory> {
  const directory = new StoredDirectory(options);
  try {
    if (!options.fileOnly) await directory.refresh();
    if (!options.asStored || directory.appliedFile === undefined) await applyDirectoryFile(directory, options);
  } catch (error) {
    await directory.close();
    throw error;
  }
  if (!options.preview && !options.asStored) directory.follow();
  return directory;
}

/** Applies what was edited in `config.directory` since it was last applied. Throws an InputError or StoreError. */
export async function applyDirectoryFile(directory: StoredDirectory, options: DirectoryOptions): Promise<void> {
  const { config, telemetry, warn = (message) => telemetry.log.warn(message) } = options;
  const name = config.directory;
  if (name === undefined) return;
  const bytes = readInputFile(name);
  const hash = hashOfFile(config, bytes);
  if (hash === directory.appliedFile) return;
  const text = decodeText(bytes, name, { warn });
  // A file that a failed save has left empty must not remove everyone.
  if (!/^ *[^\s#-]/m.test(text)) return warn(`${name} is empty and is passed over; "users: []" would remove its users`);
  const file = readDirectoryFile(text, name, config.domain);
  const { warnings } = await placed(
    file,
    directory.change(name, (draft) => mergeFile(file, directory.entries, draft), hash),
  );
  placeFindings(file, warnings).forEach((warning) => warn(warning));
}

/** Tells whether a directory file has changed since it was applied. Its passwords' digests depend on the domain. */
export function hashOfFile({ domain }: Config, bytes: Buffer): string {
  return createHash('sha256').update(`${domain}\n`).update(bytes).digest('hex');
}

/** Turns a conflict into an error that gives its place in the file. */
export async function placed<Result>(file: Places, change: Promise<Result>): Promise<Result> {
  try {
    return await change;
  } catch (error) {
    throw error instanceof ConflictError ? new InputError(placeFindings(file, error.findings).join('\n')) : error;
  }
}
