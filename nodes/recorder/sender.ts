import { Counter, Gauge } from 'prom-client';
import { traceIdOf } from '../../shared/actor/trace.ts';
import type { NodeContext } from '../../shared/cluster/node.ts';
import { type PlatformEvent, transientEvents } from '../../shared/messages/events.ts';
import type { EventContext } from '../../shared/telemetry/events.ts';
import type { Timer } from '../../shared/time/clock.ts';
import { Backlog, type Loss } from './backlog.ts';
import { Ladders } from './ladders.ts';
import {
  discoveryTopic,
  keepAliveInterval,
  protocolVersion,
  type RecorderReply,
  recorderTopic,
  senderTopic,
  type SentBatch,
} from './protocol.ts';

type Context = Omit<NodeContext, 'directory'>;

/** Between batches, so that a busy node causes few commits. */
const pause = 50;
const retryDelay = 1000;
const receiptTimeout = 5000;
const closingTime = 3000;

/** Runs in every process. It carries the process's events to a recorder, and repeats them until they are stored. */
export class HistorySender {
  readonly #context: Context;
  readonly #backlog: Backlog;
  readonly #ladders: Ladders;
  readonly #unsubscribe: (() => void)[];
  #recorder: string | undefined;
  /** `waiting`: for an offer, or for the receipt of the items up to `#sentUpTo`. */
  #state: 'idle' | 'paused' | 'waiting' | 'closed' = 'idle';
  #sentUpTo = 0;
  /** The last batch could not hold all that was waiting. */
  #behind = false;
  #timer: Timer | undefined;
  #warned = false;
  #closing: Promise<void> | undefined;
  #finish: (() => void) | undefined;

  constructor(context: Context) {
    const { config, clock, cluster, telemetry } = context;
    this.#context = context;
    const dropped = this.#measure();
    this.#backlog = new Backlog(cluster.node, config.history.backlog, (what: Loss) => {
      dropped.inc({ what });
      if (!this.#warned) telemetry.log.error('history.backlog is full, so the history will have a gap');
      this.#warned = true;
    });
    this.#ladders = new Ladders(context, (trace, spans) => {
      if (this.#backlog.addLadder(trace, spans, clock.now())) this.#wake();
      else telemetry.limitReached('history-ladders');
    });
    this.#unsubscribe = [
      telemetry.events.subscribe((event, where) => this.#add(event, where)),
      cluster.subscribe(senderTopic(cluster.node), (reply) => this.#onReply(reply as RecorderReply)),
    ];
    this.#send();
  }

  /** Hands over what is left, if a recorder takes it within a few seconds. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  stop(): void {
    this.#timer?.cancel();
    this.#state = 'closed';
    for (const unsubscribe of this.#unsubscribe) unsubscribe();
  }

  async #close(): Promise<void> {
    await this.#ladders.flush();
    const finished = new Promise<void>((resolve) => (this.#finish = resolve));
    const deadline = this.#context.clock.after(closingTime, () => this.#finish?.());
    if (this.#state !== 'waiting' || this.#recorder === undefined) this.#send();
    await finished;
    deadline.cancel();
    this.stop();
    const { size } = this.#backlog;
    if (size > 0) this.#context.telemetry.log.error({ events: size }, 'no recorder took the last events of this node');
  }

  #add(given: PlatformEvent, { at, trace }: EventContext): void {
    if (transientEvents.includes(given.type)) return;
    const { speech, ...fields } = given as PlatformEvent & { readonly speech?: Uint8Array };
    const event = Object.assign(fields, { at, trace: undefined as string | undefined });
    const traceId = traceIdOf(trace);
    if (traceId !== undefined && this.#ladders.consider(event, traceId)) event.trace = traceId;
    this.#backlog.addEvent(event, speech, this.#context.clock.now());
    this.#wake();
  }

  #wake(): void {
    if (this.#state !== 'idle') return;
    this.#state = 'paused';
    this.#timer?.cancel();
    queueMicrotask(() => this.#state === 'paused' && this.#send());
  }

  #send(): void {
    const { cluster } = this.#context;
    const { node } = cluster;
    if (this.#recorder === undefined) {
      cluster.publish(discoveryTopic, { node });
      return this.#after(retryDelay, 'waiting', () => this.#send());
    }
    const { first, size } = this.#backlog;
    const items = this.#backlog.batch();
    this.#behind = items.length < size;
    const last = this.#finish !== undefined && !this.#behind;
    const batch: SentBatch = { version: protocolVersion, node, first, items, last };
    this.#sentUpTo = first + items.length - 1;
    cluster.publish(recorderTopic(this.#recorder), batch);
    this.#after(receiptTimeout, 'waiting', () => {
      this.#recorder = undefined;
      this.#send();
    });
  }

  #onReply(reply: RecorderReply): void {
    if ('stored' in reply) return this.#onStored(reply.stored, reply.last);
    if (this.#state !== 'waiting') return;
    if ('offer' in reply) {
      if (this.#recorder !== undefined) return;
      this.#recorder = reply.offer;
      return this.#send();
    }
    // Another recorder may still reach the database.
    this.#recorder = undefined;
    this.#finish?.();
    this.#after(retryDelay, 'paused', () => this.#send());
  }

  /** A receipt counts even if it is late, or from a recorder that we have given up on. */
  #onStored(upTo: number, last: boolean | undefined): void {
    const backlog = this.#backlog;
    backlog.stored(upTo, this.#context.clock.now());
    this.#warned = false;
    if (last && backlog.size === 0) return this.#finish?.();
    if (this.#state !== 'waiting' || upTo < this.#sentUpTo) return;
    if (this.#finish || this.#behind) return this.#send();
    this.#after(pause, 'paused', () => {
      if (backlog.size > 0) this.#send();
      else this.#after(keepAliveInterval, 'idle', () => this.#send());
    });
  }

  #after(delay: number, state: 'idle' | 'paused' | 'waiting', action: () => void): void {
    this.#state = state;
    this.#timer?.cancel();
    this.#timer = this.#context.clock.after(delay, action);
  }

  #measure(): Counter<'what'> {
    const { clock, telemetry } = this.#context;
    const registers = [telemetry.registry];
    const gauge = (name: string, help: string, read: () => number): void => {
      const metric: Gauge = new Gauge({ name, help, registers, collect: () => metric.set(read()) });
    };
    gauge('mcptt_history_backlog_bytes', 'Events and speech that are not stored yet', () => this.#backlog.bytes);
    gauge('mcptt_history_backlog_seconds', 'How long the oldest of them has waited', () => {
      const now = clock.now();
      return (now - (this.#backlog.since ?? now)) / 1000;
    });
    const help = 'Events and recordings that did not fit into the backlog';
    const dropped = new Counter({ name: 'mcptt_history_dropped_total', help, labelNames: ['what'], registers });
    for (const what of ['event', 'recording']) dropped.inc({ what }, 0);
    return dropped;
  }
}
