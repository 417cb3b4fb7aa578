import { Worker } from 'node:worker_threads';
import type { JobRequest, JobResult, Jobs } from './crypto-jobs.ts';

export class CryptoBusyError extends Error {
  override readonly name = 'CryptoBusyError';
}

/** Several seconds of work: a call that waited longer would have been given up. */
export const maxPendingJobs = 128;

/** A Buffer crosses threads as a plain Uint8Array. */
type Cloned<Value> = Value extends Uint8Array ? Uint8Array : Value;

const pending = new Map<number, { resolve(value: unknown): void; reject(error: Error): void }>();
let lastId = 0;
let thread: Worker | undefined;

function spawn(): Worker {
  // The parent's flags are not passed on: some (--input-type, --eval) stop a worker from starting.
  if (!import.meta.url.endsWith('.ts'))
    return new Worker(new URL('crypto-worker.js', import.meta.url), { execArgv: [] });
  // Running from source. A worker does not inherit the loader that reads TypeScript.
  const workerData = {
    loader: import.meta.resolve('tsx/esm/api'),
    entry: new URL('crypto-worker.ts', import.meta.url).href,
  };
  const start = `const { loader, entry } = require('node:worker_threads').workerData;
    import(loader).then(({ register }) => register()).then(() => import(entry));`;
  return new Worker(start, { eval: true, workerData, execArgv: [] });
}

function start(): Worker {
  const worker = spawn();
  let cause: unknown;
  worker.on('message', (result: JobResult) => {
    const job = pending.get(result.id);
    pending.delete(result.id);
    if (pending.size === 0) worker.unref();
    if ('failure' in result) job?.reject(new Error(result.failure));
    else job?.resolve(result.value);
  });
  worker.on('error', (error) => (cause = error));
  worker.on('exit', () => {
    thread = undefined;
    for (const job of pending.values()) job.reject(new Error('the cryptography thread stopped', { cause }));
    pending.clear();
  });
  return worker;
}

/** Runs a job off the event loop that carries speech. The thread starts on first use; idle, it keeps no process alive. */
export function inCryptoThread<Name extends keyof Jobs>(
  name: Name,
  ...parameters: Parameters<Jobs[Name]>
): Promise<Cloned<ReturnType<Jobs[Name]>>> {
  return new Promise((resolve, reject) => {
    if (pending.size >= maxPendingJobs) throw new CryptoBusyError(`${maxPendingJobs} key operations are waiting`);
    thread ??= start();
    thread.postMessage({ id: ++lastId, name, parameters } satisfies JobRequest);
    thread.ref();
    pending.set(lastId, { resolve, reject });
  });
}
