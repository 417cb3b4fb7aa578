import type { TraceContext } from '../../../shared/actor/trace.ts';
import { type FloorMessage, floorMessages } from '../../../shared/floor/floor-message.ts';
import type { Span } from '../../../shared/telemetry/telemetry.ts';
import { type Clock, timeOfDay } from '../../../shared/time/clock.ts';

/** Of one message to a large group, this many copies are traced. */
const maxCopies = 16;

/** Records control messages as spans of a call's trace. */
export class MessageTracer {
  readonly #record: (parent: TraceContext, span: Span) => void;
  readonly #clock: Clock;
  #lastMessage: FloorMessage | undefined;
  #copies = 0;

  constructor(clock: Clock, record: (parent: TraceContext, span: Span) => void) {
    this.#clock = clock;
    this.#record = record;
  }

  floorMessage(trace: TraceContext | undefined, party: string, direction: 'in' | 'out', message: FloorMessage): void {
    if (trace === undefined) return;
    this.#copies = message === this.#lastMessage ? this.#copies + 1 : 1;
    this.#lastMessage = message;
    if (this.#copies > maxCopies) return;
    const cause = 'reject' in message ? message.reject?.cause : undefined;
    const attributes = cause === undefined ? undefined : { 'mcptt.floor.cause': cause };
    this.message(trace, party, direction, floorMessages[message.type].title, attributes);
  }

  message(
    trace: TraceContext | undefined,
    party: string,
    direction: 'in' | 'out',
    label: string,
    attributes?: Span['attributes'],
  ): void {
    if (trace === undefined) return;
    const arrow = { party, direction, label };
    this.#record(trace, {
      name: `24.380 ${label}`,
      role: 'media',
      startedAt: timeOfDay(this.#clock),
      attributes,
      arrow,
    });
  }
}
