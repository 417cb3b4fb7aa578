import { Counter, Gauge, Histogram } from 'prom-client';
import { type TraceContext, traceIdOf } from '../../shared/actor/trace.ts';
import { causeOf } from '../../shared/input/problem.ts';
import { type ActorKind, actorKinds } from '../../shared/messages/address.ts';
import type { PlatformEvent } from '../../shared/messages/events.ts';
import type { Listing } from '../../shared/messages/operator.ts';
import type { Telemetry } from '../../shared/telemetry/telemetry.ts';

export interface CoreGauges {
  count(what: ActorKind | Listing): number;
  timers(): number;
  shards(): number;
  waiting(): number;
}

const shardEvents = ['claimed', 'released', 'fenced', 'restored', 'failed'] as const;
const callTypes = ['prearranged', 'chat', 'private'];

export class CoreMetrics {
  /** Since the last scrape. A plain number, as it changes with every turn. */
  turns = 0;
  readonly failures: Counter;
  readonly #telemetry: Telemetry;
  readonly #started: Counter;
  readonly #refused: Counter;
  readonly #ended: Counter;
  readonly #moved: Counter;
  readonly #leftOut: Counter;
  readonly #emergencies: Counter;
  readonly #shardChanges: Counter;
  readonly #setUp: Histogram;
  readonly #duration: Histogram;
  readonly #commit: Histogram;
  #warnedAt = 0;

  constructor(telemetry: Telemetry, gauges: CoreGauges) {
    const registers = [telemetry.registry];
    const counter = (name: string, help: string, ...labelNames: string[]): Counter =>
      new Counter({ name, help, labelNames, registers });
    const gauge = (name: string, help: string, read: () => number): void => {
      const metric: Gauge = new Gauge({ name, help, registers, collect: () => metric.set(read()) });
    };
    this.#telemetry = telemetry;
    this.#started = counter('mcptt_calls_started_total', 'Calls that were admitted', 'type');
    this.#refused = counter('mcptt_calls_refused_total', 'Calls that were refused', 'type', 'status');
    this.#ended = counter('mcptt_calls_ended_total', 'Calls that have ended', 'type', 'cause');
    this.#moved = counter('mcptt_calls_moved_total', 'Calls and sessions that went to another media node');
    this.#leftOut = counter('mcptt_members_left_out_total', 'Members that a group call had no room for', 'limit');
    for (const limit of ['media', 'max-participants']) this.#leftOut.inc({ limit }, 0);
    this.#emergencies = counter('mcptt_emergencies_total', 'Emergencies, imminent perils and alerts', 'type');
    this.#shardChanges = counter('mcptt_shard_changes_total', 'Shards that came, went or were restored', 'event');
    this.failures = counter('mcptt_turn_failures_total', 'Turns that threw and were dropped');
    for (const type of callTypes) this.#started.inc({ type }, 0);
    for (const type of ['emergency', 'imminent-peril', 'alert']) this.#emergencies.inc({ type }, 0);
    for (const event of shardEvents) this.#shardChanges.inc({ event }, 0);
    this.#setUp = new Histogram({
      name: 'mcptt_call_setup_seconds',
      help: 'From the admission of a call to its answer',
      labelNames: ['type'],
      buckets: [0.005, 0.01, 0.025, 0.05, 0.1, 0.3, 1, 3, 10, 30],
      enableExemplars: true,
      registers,
    });
    this.#duration = new Histogram({
      name: 'mcptt_call_duration_seconds',
      help: 'How long calls lasted',
      labelNames: ['type'],
      buckets: [1, 5, 15, 30, 60, 180, 600, 3600],
      registers,
    });
    this.#commit = new Histogram({
      name: 'mcptt_commit_seconds',
      help: 'How long Redis took to commit turns',
      buckets: [0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2],
      registers,
    });
    const turns: Counter = new Counter({
      name: 'mcptt_turns_total',
      help: 'Messages that actors have handled',
      registers,
      collect: () => {
        turns.inc(this.turns);
        this.turns = 0;
      },
    });
    const actors: Gauge = new Gauge({
      name: 'mcptt_actors',
      help: 'Actors on this core',
      labelNames: ['kind'],
      registers,
      collect: () => actorKinds.forEach((kind) => actors.set({ kind }, gauges.count(kind))),
    });
    gauge('mcptt_calls_active', 'Calls on this core', () => gauges.count('calls'));
    gauge('mcptt_registered_users', 'Registered users on this core', () => gauges.count('registered'));
    gauge('mcptt_emergencies_active', 'Groups and private calls with an emergency or an alert', () =>
      gauges.count('emergencies'),
    );
    gauge('mcptt_timers', "Actors' timers that are running", () => gauges.timers());
    gauge('mcptt_shards_owned', 'Shards on this core, of 256', () => gauges.shards());
    gauge('mcptt_mailbox_messages', 'Messages that wait for their turn', () => gauges.waiting());
    telemetry.events.subscribe((event, { trace }) => this.#count(event, trace));
  }

  #count(event: PlatformEvent, trace: TraceContext | undefined): void {
    if (event.type === 'call-started') this.#started.inc({ type: event.callType });
    else if (event.type === 'call-refused') this.#refused.inc({ type: event.callType, status: event.status });
    else if (event.type === 'call-moved') this.#moved.inc();
    else if (event.type === 'emergency-raised') this.#emergencies.inc({ type: event.kind });
    else if (event.type === 'members-left-out') {
      const { limit, count, group, call } = event;
      this.#leftOut.inc({ limit }, count);
      const level = limit === 'media' ? 'warn' : 'info';
      this.#telemetry.log[level](
        { group, call, count, limit, trace },
        'a call has no room for some members of its group',
      );
    } else if (event.type === 'call-answered') {
      const exemplarLabels = trace === undefined ? undefined : { trace_id: traceIdOf(trace) };
      this.#setUp.observe({ labels: { type: event.callType }, value: event.milliseconds / 1000, exemplarLabels });
    } else if (event.type === 'call-ended') {
      this.#duration.observe({ type: event.callType }, event.milliseconds / 1000);
      this.#ended.inc({ type: event.callType, cause: event.cause });
    }
  }

  committed(milliseconds: number): void {
    this.#commit.observe(milliseconds / 1000);
  }

  shardChanged(event: (typeof shardEvents)[number]): void {
    this.#shardChanges.inc({ event });
  }

  /** Every shard meets the same failure many times a second, so it is logged sparingly. */
  storeFailed(error: unknown): void {
    if (Date.now() - this.#warnedAt < 5000) return;
    this.#warnedAt = Date.now();
    this.#telemetry.log.warn(`actors wait, as their state cannot be stored or loaded: ${causeOf(error)}`);
  }
}
