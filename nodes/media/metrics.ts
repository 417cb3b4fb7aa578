import { Counter, Gauge, Histogram } from 'prom-client';
import { revokeCause } from '../../shared/floor/floor-fields.ts';
import { linkMetrics, type LinkMetrics } from '../../shared/telemetry/link-metrics.ts';
import type { Telemetry } from '../../shared/telemetry/telemetry.ts';
import { Counters } from './context/counters.ts';
import type { FloorEvent } from './floor/control.ts';

export type Levels = Readonly<Record<keyof typeof gauges, number>>;

/** What the speech thread has counted. */
export interface Readings {
  readonly counters: Counters;
  readonly levels?: Levels;
}

const gauges = {
  conferences: ['mcptt_media_conferences', 'Calls on this media node'],
  participants: ['mcptt_media_participants', 'Participants in the calls on this media node'],
  sharing: ['mcptt_media_shared_port_participants', 'Participants that share their ports with others of their call'],
  endpoints: ['mcptt_media_endpoints', 'Pre-established sessions with their ports on this media node'],
  portsInUse: ['mcptt_media_ports_in_use', 'UDP ports that a call or session holds'],
  portsFree: ['mcptt_media_ports_free', 'UDP ports that are free, and that there are file descriptors for'],
  utilisation: ['mcptt_media_packet_load_ratio', 'The packet rate that its calls may need, over media.maxPacketRate'],
  sendDelay: ['mcptt_media_send_delay_seconds', 'How long the oldest packet has been waiting to be sent'],
  talkers: ['mcptt_floor_talkers', 'Calls whose floor is taken'],
  queued: ['mcptt_floor_queued', 'Floor requests that wait in a queue'],
} as const;

const revokeLabels: Readonly<Record<number, string>> = {
  [revokeCause.onlyOneClient]: 'only-one-client',
  [revokeCause.tooLong]: 'too-long',
  [revokeCause.noPermission]: 'no-permission',
  [revokeCause.preempted]: 'preempted',
};

/** The media node's metrics. They are on the main thread, and fetch the speech thread's numbers at each scrape. */
export class MediaMetrics {
  /** Absent before the speech thread has started, and after it has stopped. */
  source: (() => Promise<Readings>) | undefined;
  readonly links: LinkMetrics;
  #last: Readings = { counters: new Counters() };
  #fetching: Promise<Readings> | undefined;
  readonly #requests = { granted: 0, queued: 0, denied: 0 };
  readonly #revokes: Record<string, number> = Object.fromEntries(Object.values(revokeLabels).map((name) => [name, 0]));
  readonly #wait: Histogram;
  readonly #hold: Histogram;

  constructor({ registry }: Telemetry) {
    const registers = [registry];
    this.links = linkMetrics(registry, { loss: 'mcptt_media_loss_ratio', jitter: 'mcptt_media_jitter_seconds' });
    const expose = (name: string, help: string, label: string, of: (all: Counters) => Record<string, number>): void => {
      const collect = async (): Promise<void> => {
        const counts = of((await this.#read()).counters);
        counter.reset();
        for (const [value, count] of Object.entries(counts)) counter.inc({ [label]: value }, count);
      };
      const counter: Counter = new Counter({ name, help, labelNames: [label], registers, collect });
    };
    expose('mcptt_rtp_packets_total', 'Speech packets from and to participants', 'direction', ({ rtp }) => rtp);
    expose('mcptt_trunk_packets_total', 'Packets from and to other media nodes', 'direction', ({ trunk }) => trunk);
    expose('mcptt_media_dropped_packets_total', 'Packets that were not acted on', 'reason', ({ dropped }) => dropped);
    expose(
      'mcptt_media_refused_commands_total',
      'Commands from a stale or wrong owner',
      'reason',
      (all) => all.refused,
    );
    expose('mcptt_floor_requests_total', 'Decisions on floor requests', 'outcome', () => this.#requests);
    expose('mcptt_floor_revokes_total', 'Talkers that were told to stop', 'cause', () => this.#revokes);
    for (const level of Object.keys(gauges) as (keyof Levels)[]) {
      const [name, help] = gauges[level];
      const collect = async (): Promise<void> => gauge.set((await this.#read()).levels?.[level] ?? 0);
      const gauge: Gauge = new Gauge({ name, help, registers, collect });
    }
    const reclaimed: Counter = new Counter({
      name: 'mcptt_media_reclaimed_total',
      help: 'Calls and sessions closed because their owner stayed unreachable',
      registers,
      collect: async () => {
        const { counters } = await this.#read();
        reclaimed.reset();
        reclaimed.inc(counters.reclaimed);
      },
    });
    this.#wait = new Histogram({
      name: 'mcptt_floor_wait_seconds',
      help: 'From a floor request to its grant, time in the queue included',
      buckets: [0.001, 0.01, 0.1, 0.3, 1, 3, 10, 30],
      registers,
    });
    this.#hold = new Histogram({
      name: 'mcptt_floor_hold_seconds',
      help: 'How long a talker had the floor',
      buckets: [0.5, 1, 2, 5, 10, 20, 30, 60],
      registers,
    });
  }

  count(event: FloorEvent): void {
    if (event.type === 'released') return this.#hold.observe(event.held / 1000);
    if (event.type === 'revoked') {
      const label = revokeLabels[event.cause] ?? 'other';
      this.#revokes[label] = (this.#revokes[label] ?? 0) + 1;
      return;
    }
    this.#requests[event.type]++;
    if (event.type === 'granted') this.#wait.observe(event.waited / 1000);
  }

  /** The metrics of one scrape share one fetch. */
  async #read(): Promise<Readings> {
    if (!this.source) return { counters: this.#last.counters };
    this.#fetching ??= this.source().finally(() => (this.#fetching = undefined));
    return (this.#last = await this.#fetching);
  }
}
