import type { Logger } from 'pino';
import type { TraceContext } from '../actor/trace.ts';
import type { PlatformEvent } from '../messages/events.ts';
import type { Clock } from '../time/clock.ts';

export interface EventContext {
  /** When it happened, in milliseconds since 1970. */
  readonly at: number;
  readonly trace?: TraceContext;
}

/** Runs on the emitter's stack, so it must return at once. */
export type EventConsumer = (event: PlatformEvent, context: EventContext) => void;

/** Joins those who emit events in this process to those who consume them. */
export class Events {
  readonly #consumers = new Set<EventConsumer>();
  readonly #clock: Clock;
  readonly #log: Logger;

  constructor(clock: Clock, log: Logger) {
    this.#clock = clock;
    this.#log = log;
  }

  emit(event: PlatformEvent, { at = this.#clock.now(), trace }: Partial<EventContext> = {}): void {
    for (const consume of this.#consumers) {
      try {
        consume(event, { at, trace });
      } catch (error) {
        this.#log.error({ err: error, event: event.type, trace }, 'a consumer of events failed');
      }
    }
  }

  /** Returns how to stop. */
  subscribe(consumer: EventConsumer): () => void {
    this.#consumers.add(consumer);
    return () => void this.#consumers.delete(consumer);
  }
}
