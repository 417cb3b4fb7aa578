import type { TraceContext } from '../../shared/actor/trace.ts';
import type { NodeContext } from '../../shared/cluster/node.ts';
import type { Address } from '../../shared/messages/address.ts';
import type { ConferenceEvent, EndpointEvent } from '../../shared/messages/media.ts';

/** The actor that opened a conference or an endpoint. */
export class Owner<Event extends ConferenceEvent | EndpointEvent> {
  readonly actor: Address;
  readonly #context: NodeContext;
  #auditAt: number;
  #unreachableSince: number | undefined;
  #hinting = false;

  constructor(context: NodeContext, actor: Address) {
    this.actor = actor;
    this.#context = context;
    this.#auditAt = context.clock.now() + context.config.media.auditInterval;
  }

  tell(event: Event, trace?: TraceContext): void {
    this.#deliver(event, trace).catch((error: unknown) => {
      this.#context.telemetry.log.warn({ err: error, event: event.event }, 'a media event did not reach its owner');
    });
  }

  /** For an event that the caller keeps repeating: one is under way at a time, and its loss is no harm. */
  hint(event: Event): void {
    if (this.#hinting) return;
    this.#hinting = true;
    const done = (): boolean => (this.#hinting = false);
    this.#deliver(event).then(done, done);
  }

  /** Sends `event` if an audit is due. An owner that has forgotten answers by closing. */
  audit(event: Event, now: number): void {
    if (now < this.#auditAt) return;
    const { clock, config } = this.#context;
    this.#auditAt = Infinity;
    void this.#deliver(event)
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

  #deliver(event: ConferenceEvent | EndpointEvent, trace?: TraceContext): Promise<void> {
    const { cluster } = this.#context;
    return cluster.tell(this.actor, { type: 'media', node: cluster.node, ...event }, { trace });
  }
}
