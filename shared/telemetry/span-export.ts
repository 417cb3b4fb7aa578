import type { Logger } from 'pino';
import { isSampled, type TraceContext } from '../actor/trace.ts';
import { causeOf } from '../input/problem.ts';
import type { Clock } from '../time/clock.ts';
import type { ExportSettings } from './export-settings.ts';
import type { SdkExporter, TimedSpan } from './sdk-exporter.ts';
import type { KeptSpan } from './tracer.ts';

export interface SpanExportParts {
  readonly settings: ExportSettings;
  readonly node: string;
  readonly clock: Clock;
  readonly log: Logger;
  readonly dropped: (spans: number) => void;
  /** How many nodes may add spans to one trace. */
  readonly nodes: () => number;
}

const maxWaiting = 20_000;
const delay = 200;
/** Longer than any SIP transaction. */
const longestOpen = 300_000;

/** Times spans, and hands them to the SDK later, off the path of any call. A failing receiver costs only spans. */
export class SpanExport {
  readonly #parts: SpanExportParts;
  readonly #sdk: Promise<SdkExporter>;
  /** Spans that end with the synchronous work that is running now. */
  readonly #running = new Map<TraceContext, TimedSpan>();
  /** Spans that wait for `end`, oldest first. */
  readonly #open = new Map<TraceContext, TimedSpan>();
  #ended: TimedSpan[] = [];
  #timer: NodeJS.Timeout | undefined;
  #offset = 0;
  #failing = false;

  constructor(parts: SpanExportParts) {
    this.#parts = parts;
    this.#sdk = import('./sdk-exporter.ts').then(
      ({ SdkExporter }) => new SdkExporter({ ...parts, exported: (lost, cause) => this.#exported(lost, cause) }),
    );
    this.#sdk.catch((err: unknown) => parts.log.error({ err }, 'the OpenTelemetry SDK could not be started'));
  }

  add(kept: KeptSpan): void {
    if (!isSampled(kept.context)) return;
    if (this.#running.size + this.#open.size + this.#ended.length >= maxWaiting) return this.#parts.dropped(1);
    const now = this.#now();
    const timed = { ...kept, start: Math.min(kept.span.startedAt ?? now, now), end: now };
    if (kept.span.open) this.#open.set(kept.context, timed);
    else if (this.#running.set(kept.context, timed).size === 1) queueMicrotask(() => this.#endAll(this.#running));
    this.#schedule();
  }

  end(context: TraceContext): void {
    const timed = this.#running.get(context) ?? this.#open.get(context);
    if (timed === undefined) return;
    this.#running.delete(context);
    this.#open.delete(context);
    timed.end = Math.max(timed.start, this.#now());
    this.#ended.push(timed);
  }

  async close(): Promise<void> {
    clearTimeout(this.#timer);
    this.#endAll(this.#running);
    this.#endAll(this.#open);
    await this.#flush();
    await (await this.#sdk).close();
  }

  /** The clock's time, with the fractions of a millisecond that it lacks. Most turns take less than one. */
  #now(): number {
    const [coarse, fine] = [this.#parts.clock.now(), performance.now()];
    if (Math.abs(fine + this.#offset - coarse) > 2) this.#offset = coarse - fine;
    return fine + this.#offset;
  }

  #endAll(spans: ReadonlyMap<TraceContext, TimedSpan>): void {
    for (const context of spans.keys()) this.end(context);
  }

  #schedule(): void {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      const oldest = this.#now() - longestOpen;
      for (const [context, { start }] of this.#open) {
        if (start > oldest) break;
        this.end(context);
      }
      if (this.#open.size > 0) this.#schedule();
      void this.#flush();
    }, delay).unref();
  }

  async #flush(): Promise<void> {
    const sdk = await this.#sdk.catch(() => undefined);
    const spans = this.#ended;
    this.#ended = [];
    if (sdk === undefined) this.#parts.dropped(spans.length);
    else for (const span of spans) sdk.add(span);
  }

  #exported(lost: number, cause?: unknown): void {
    if (lost > 0 && !this.#failing) {
      this.#parts.log.warn(`spans are being dropped, as the OTLP export fails: ${causeOf(cause)}`);
    }
    this.#failing = lost > 0;
    this.#parts.dropped(lost);
  }
}
