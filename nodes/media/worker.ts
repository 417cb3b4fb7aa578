// The entry point of the speech thread.
import { parentPort, workerData } from 'node:worker_threads';
import { systemClock } from '../../shared/time/clock.ts';
import type { MainThread } from './context/context.ts';
import { ThreadLink } from './context/link.ts';
import { type SpeechSettings, SpeechThread } from './speech-thread.ts';

if (!parentPort) throw new Error('This file runs only as a worker thread');
const onError = (error: unknown): void => main.send('log', 'error', { err: error }, 'the media node failed at a task');
const main: ThreadLink<MainThread> = new ThreadLink(parentPort, onError);
const thread = new SpeechThread(workerData as SpeechSettings, systemClock, main);
parentPort.on('message', (messages) => main.receive(messages, thread));
// A fault in one call's timer must not end the other calls.
process.on('uncaughtException', onError);
