import type { TraceContext } from '../../../shared/actor/trace.ts';
import type { Address } from '../../../shared/messages/address.ts';
import type { ConferenceEvent, EndpointEvent } from '../../../shared/messages/media.ts';
import type { MediaContext } from './context.ts';

/** The actor that opened a conference or an endpoint. */
export class Owner<Event extends ConferenceEvent | EndpointEvent> {
  readonly actor: Address;
  readonly #context: MediaContext;
  #auditAt: number;
  #unreachableSince: number | undefined;
  #inFlight = false;

  constructor(context: MediaContext, actor: Address) {
    this.actor = actor;
    this.#context = context;
    this.#auditAt = context.clock.now() + context.config.media.auditInterval;
  }

  tell(event: Event, trace?: TraceContext): void {
    this.#context.main.send('tell', this.actor, event, trace);
  }

  /** For an event that the caller keeps repeating: it is skipped while the last one is still on its way. */
  tellIfIdle(event: Event): void {
    if (this.#inFlight) return;
    this.#inFlight = true;
    const done = (): boolean => (this.#inFlight = false);
    this.#context.main.call('deliver', this.actor, event).then(done, done);
  }

  /** Sends `event` if an audit is due. An owner that no longer knows the call answers with a close command. */
  audit(event: Event, now: number): void {
    if (now < this.#auditAt) return;
    const { clock, config, main } = this.#context;
    this.#auditAt = Infinity;
    void main
      .call('deliver', this.actor, event)
      .then(
        () => (this.#unreachableSince = undefined),
        () => (this.#unreachableSince ??= now),
      )
      .then(() => (this.#auditAt = clock.now() + config.media.auditInterval));
  }

  /** Talk goes on without the core, so a call is given up only once its clients are silent too. */
  hasAbandoned(heardAt: number, now: number): boolean {
    const since = this.#unreachableSince;
    return since !== undefined && now - Math.max(since, heardAt) >= this.#context.config.media.orphanTimeout;
  }
}
