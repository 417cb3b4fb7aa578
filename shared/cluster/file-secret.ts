import { randomUUID } from 'node:crypto';
import { link, mkdir, open, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { causeOf, codeOf } from '../input/problem.ts';

const format = 'mcptt-secret 1';

/** Each secret is a file, which is created atomically. Of two processes that make one at once, both get the first's. */
export async function fileSecret(folder: string, name: string, proposed?: Buffer): Promise<Buffer | undefined> {
  const file = join(folder, name);
  try {
    const stored = await read(file);
    if (stored || !proposed) return stored;
    await create(folder, file, proposed);
    return await read(file);
  } catch (cause) {
    throw new Error(`cannot keep the secret ${file}: ${causeOf(cause)}`, { cause });
  }
}

async function read(file: string): Promise<Buffer | undefined> {
  try {
    const [, found, hex = ''] = /^(.+) ([0-9a-f]{64})\s*$/.exec(await readFile(file, 'utf8')) ?? [];
    if (found !== format) throw new Error(`it is not "${format}" and 64 hex digits; restore it from a backup`);
    return Buffer.from(hex, 'hex');
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

async function create(folder: string, file: string, secret: Buffer): Promise<void> {
  const draft = `${file}.${randomUUID()}`;
  await mkdir(folder, { recursive: true, mode: 0o700 });
  try {
    await writeFile(draft, `${format} ${secret.toString('hex')}\n`, { mode: 0o600, flush: true });
    await link(draft, file);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  } finally {
    await rm(draft, { force: true });
  }
  if (process.platform === 'win32') return;
  const handle = await open(folder);
  await handle.sync().finally(() => handle.close());
}
