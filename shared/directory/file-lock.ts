import { readFile, rm, stat, utimes, writeFile } from 'node:fs/promises';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../input/problem.ts';
import { StoreError } from './store.ts';

/** Other processes share the lock, so these are real time. A holder touches the file while it works. */
const touchEvery = 2000;
const staleAfter = 20_000;
const giveUpAfter = 30_000;

/** Runs `write` while no other process does. A lock whose holder died is taken over. */
export async function withLock<Result>(file: string, write: () => Promise<Result>): Promise<Result> {
  const deadline = Date.now() + giveUpAfter;
  while (!(await create(file))) {
    if (Date.now() > deadline) throw new StoreError(`another process is writing the directory and holds ${file}`);
    if (await isStale(file)) await removeStaleLock(file);
    await sleep(20);
  }
  const touching = setInterval(() => void utimes(file, new Date(), new Date()).catch(() => undefined), touchEvery);
  try {
    return await write();
  } finally {
    clearInterval(touching);
    await rm(file, { force: true });
  }
}

async function create(file: string): Promise<boolean> {
  try {
    await writeFile(file, `${hostname()} ${process.pid}`, { flag: 'wx', mode: 0o600 });
    return true;
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false;
    // On a full disk the file is made but stays empty.
    if (codeOf(error) === 'ENOSPC') await rm(file, { force: true });
    throw error;
  }
}

/** Under a second lock, or one waiter could remove the lock that another has just made. */
async function removeStaleLock(file: string): Promise<void> {
  const guard = `${file}.stale`;
  if (await create(guard)) {
    if (await isStale(file)) await rm(file, { force: true });
    await rm(guard, { force: true });
  } else if (await isStale(guard)) await rm(guard, { force: true });
}

async function isStale(file: string): Promise<boolean> {
  try {
    const [host, pid] = (await readFile(file, 'utf8')).split(' ');
    if (Date.now() - (await stat(file)).mtimeMs > staleAfter) return true;
    if (host === hostname()) process.kill(Number(pid), 0);
    return false;
  } catch (error) {
    return codeOf(error) === 'ESRCH';
  }
}
