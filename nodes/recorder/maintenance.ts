import { causeOf } from '../../shared/input/problem.ts';
import type { Timer } from '../../shared/time/clock.ts';
import type { RecorderContext } from './context.ts';
import { markLostNodes, silenceLimit } from './lost-nodes.ts';
import { applyRetention } from './retention.ts';
import type { Writer } from './writer.ts';

const [shortestInterval, longestInterval] = [1000, 60_000];

/** Marks gaps and deletes old events: at the start, from time to time, and when the history has grown too large. */
export class Maintenance {
  readonly #context: RecorderContext;
  readonly #writer: Writer;
  #timer: Timer | undefined;
  #running: Promise<void>;
  /** The next run may come early. Not after one that could not make room, as when everything is on hold. */
  #mayHurry = false;
  #stopped = false;

  constructor(context: RecorderContext, writer: Writer) {
    this.#context = context;
    this.#writer = writer;
    this.#running = this.#run();
  }

  checkSize(): void {
    if (this.#mayHurry && this.#writer.bytes > this.#context.config.history.maxSize) this.#schedule(0);
  }

  stop(): Promise<void> {
    this.#stopped = true;
    this.#timer?.cancel();
    return this.#running;
  }

  #schedule(delay: number): void {
    this.#timer?.cancel();
    if (!this.#stopped) this.#timer = this.#context.clock.after(delay, () => void (this.#running = this.#run()));
  }

  async #run(): Promise<void> {
    const { config, clock, telemetry } = this.#context;
    const writer = this.#writer;
    const now = clock.now();
    const hasListened = writer.failure === undefined && now - writer.writableSince > silenceLimit;
    this.#mayHurry = false;
    try {
      // Embedded, every other node is an earlier run of this one.
      if (!config.cluster || hasListened) await markLostNodes(this.#context, config.cluster ? now - silenceLimit : now);
      const { bytes, isStuck } = await applyRetention(this.#context, () => this.#stopped);
      writer.bytes = bytes;
      this.#mayHurry = !isStuck;
    } catch (error) {
      if (writer.failure === undefined) telemetry.log.warn(`old events were not deleted: ${causeOf(error)}`);
    }
    this.#schedule(Math.max(shortestInterval, Math.min(config.history.keep / 10, longestInterval)));
    this.checkSize();
  }
}
