import { parentPort } from 'node:worker_threads';
import { type JobRequest, type JobResult, jobs } from './crypto-jobs.ts';

function run({ id, name, parameters }: JobRequest): JobResult {
  try {
    return { id, value: (jobs[name] as (...parameters: readonly unknown[]) => unknown)(...parameters) };
  } catch (error) {
    return { id, failure: error instanceof Error ? error.message : String(error) };
  }
}

parentPort?.on('message', (request: JobRequest) => parentPort?.postMessage(run(request)));
