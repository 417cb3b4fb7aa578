import { Worker } from 'node:worker_threads';
import { type Clock, systemClock } from '../../shared/time/clock.ts';
import type { MainThread } from './context/context.ts';
import { directLink, type Link, ThreadLink } from './context/link.ts';
import { type SpeechSettings, SpeechThread } from './speech-thread.ts';

export interface RunningThread {
  readonly link: Link<SpeechThread>;
  stop(): Promise<void>;
}

/**
 * Starts the speech thread. On a virtual clock, or from TypeScript source, which a worker can neither share nor load,
 * the same code runs on this thread.
 */
export async function startThread(settings: SpeechSettings, clock: Clock, main: MainThread): Promise<RunningThread> {
  const onError = (error: unknown): void => main.log('error', { err: error }, 'the media node failed at a task');
  if (clock === systemClock && import.meta.url.endsWith('.js')) return startWorker(settings, main, onError);
  const thread = new SpeechThread(settings, clock, directLink(main, onError));
  return { link: directLink(thread, onError), stop: () => thread.stop() };
}

async function startWorker(
  settings: SpeechSettings,
  main: MainThread,
  onError: (error: unknown) => void,
): Promise<RunningThread> {
  const worker = new Worker(new URL('worker.js', import.meta.url), {
    name: 'speech',
    workerData: settings,
    execArgv: [],
  });
  const link: Link<SpeechThread> & ThreadLink<SpeechThread> = new ThreadLink(worker, onError);
  let running = false;
  worker.on('message', (messages) => link.receive(messages, main));
  worker.on('error', (error) => {
    link.close(error);
    if (!running) return;
    // Its sockets and calls are gone. The cluster moves the calls once the process has ended, and a supervisor restarts it.
    main.log('error', { err: error }, 'the speech thread has ended, and so must this process');
    process.exit(1);
  });
  // Rejects with the thread's error if it cannot start.
  await link.call('trunkAddress');
  running = true;
  return {
    link,
    async stop() {
      running = false;
      await link.call('stop');
      await worker.terminate();
      link.close(new Error('the media node has stopped'));
    },
  };
}
