import type { Worker } from 'node:worker_threads';
import { startWorker } from '../system/worker.ts';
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

function start(): Worker {
  const worker = startWorker('crypto-worker', import.meta.url);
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
