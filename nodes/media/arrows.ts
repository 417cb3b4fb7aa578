import type { TraceContext } from '../../shared/actor/trace.ts';
import { type FloorMessage, floorMessages } from '../../shared/floor/floor-message.ts';
import type { Span, Tracer } from '../../shared/telemetry/telemetry.ts';
import type { Clock } from '../../shared/time/clock.ts';

/** Of one message to a large group, this many arrows are drawn. */
const arrowsPerMessage = 16;

/** Draws control messages into a call's trace, after the packets have left. */
export class Arrows {
  readonly #tracer: Tracer;
  readonly #clock: Clock;
  #waiting: [TraceContext, Span][] = [];
  #lastMessage: FloorMessage | undefined;
  #drawn = 0;

  constructor(tracer: Tracer, clock: Clock) {
    this.#tracer = tracer;
    this.#clock = clock;
  }

  drawFloor(trace: TraceContext | undefined, party: string, direction: 'in' | 'out', message: FloorMessage): void {
    if (trace === undefined) return;
    this.#drawn = message === this.#lastMessage ? this.#drawn + 1 : 1;
    this.#lastMessage = message;
    if (this.#drawn > arrowsPerMessage) return;
    const cause = 'reject' in message ? message.reject?.cause : undefined;
    const attributes = cause === undefined ? undefined : { 'mcptt.floor.cause': cause };
    this.draw(trace, party, direction, floorMessages[message.type].title, attributes);
  }

  draw(
    trace: TraceContext | undefined,
    party: string,
    direction: 'in' | 'out',
    label: string,
    attributes?: Span['attributes'],
  ): void {
    if (trace === undefined) return;
    const arrow = { party, direction, label };
    const span: Span = { name: `24.380 ${label}`, role: 'media', startedAt: this.#clock.now(), attributes, arrow };
    if (this.#waiting.push([trace, span]) === 1) queueMicrotask(() => this.#flush());
  }

  #flush(): void {
    const waiting = this.#waiting;
    this.#waiting = [];
    for (const [trace, span] of waiting) this.#tracer.span(trace, span);
  }
}
