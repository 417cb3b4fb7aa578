import type { Logger } from 'pino';
import { causeOf } from '../input/problem.ts';
import type { SpanSender } from './otlp-sender.ts';
import type { FinishedSpan } from './tracer.ts';

const batchSize = 512;
const maxWaiting = 20_000;
const delay = 500;

/** Sends spans in batches, one at a time. A slow or absent receiver costs spans, never calls. */
export class OtlpExport {
  readonly #sender: Promise<SpanSender>;
  readonly #log: Logger;
  readonly #dropped: (spans: number) => void;
  readonly #waiting: FinishedSpan[] = [];
  #timer: NodeJS.Timeout | undefined;
  #sending: Promise<void> | undefined;
  #failing = false;

  constructor(url: string, node: string, log: Logger, dropped: (spans: number) => void) {
    this.#sender = import('./otlp-sender.ts').then(({ SpanSender }) => new SpanSender(url, node));
    this.#log = log;
    this.#dropped = dropped;
  }

  add(span: FinishedSpan): void {
    if (this.#waiting.length >= maxWaiting) return this.#dropped(1);
    this.#waiting.push(span);
    this.#timer ??= setTimeout(() => void this.#flush(), delay).unref();
  }

  async close(): Promise<void> {
    clearTimeout(this.#timer);
    await this.#flush();
    await (await this.#sender).close();
  }

  #flush(): Promise<void> {
    this.#timer = undefined;
    return (this.#sending ??= this.#send().finally(() => (this.#sending = undefined)));
  }

  async #send(): Promise<void> {
    const sender = await this.#sender;
    while (this.#waiting.length > 0) {
      const batch = this.#waiting.splice(0, batchSize);
      try {
        await sender.send(batch);
        this.#failing = false;
      } catch (error) {
        if (!this.#failing) this.#log.warn(`spans are being dropped, as tracing.otlp fails: ${causeOf(error)}`);
        this.#failing = true;
        this.#dropped(batch.length + this.#waiting.splice(0).length);
      }
    }
  }
}
