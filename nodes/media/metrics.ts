import { Counter, Gauge, Histogram } from 'prom-client';
import { revokeCause } from '../../shared/floor/floor-fields.ts';
import type { Telemetry } from '../../shared/telemetry/telemetry.ts';
import type { FloorEvent } from './floor/control.ts';

export type Levels = Readonly<Record<keyof typeof gauges, number>>;

const gauges = {
  conferences: ['mcptt_media_conferences', 'Calls on this media node'],
  participants: ['mcptt_media_participants', 'Participants in the calls on this media node'],
  endpoints: ['mcptt_media_endpoints', 'Pre-established sessions with their ports on this media node'],
  portsInUse: ['mcptt_media_ports_in_use', 'UDP ports that a call or session holds'],
  portsFree: ['mcptt_media_ports_free', 'UDP ports of the range that no call or session holds'],
  talkers: ['mcptt_floor_talkers', 'Calls whose floor is taken'],
  queued: ['mcptt_floor_queued', 'Floor requests that wait in a queue'],
} as const;

const revokeLabels: Readonly<Record<number, string>> = {
  [revokeCause.onlyOneClient]: 'only-one-client',
  [revokeCause.tooLong]: 'too-long',
  [revokeCause.noPermission]: 'no-permission',
  [revokeCause.preempted]: 'preempted',
};

/** Packets are counted in plain numbers, which are read when metrics are scraped. */
export class MediaMetrics {
  readonly rtp = { in: 0, out: 0 };
  readonly trunk = { in: 0, out: 0 };
  readonly dropped = { stranger: 0, malformed: 0, 'no-floor': 0, 'no-call': 0, ice: 0, trunk: 0 };
  readonly refused = { epoch: 0, owner: 0 };
  readonly reclaimed: Counter;
  readonly #requests = { granted: 0, queued: 0, denied: 0 };
  readonly #revokes: Record<string, number> = Object.fromEntries(Object.values(revokeLabels).map((name) => [name, 0]));
  readonly #wait: Histogram;
  readonly #hold: Histogram;

  constructor({ registry }: Telemetry, levels: () => Levels) {
    const registers = [registry];
    const expose = (name: string, help: string, label: string, counts: Record<string, number>): Counter =>
      new Counter({
        name,
        help,
        labelNames: [label],
        registers,
        collect() {
          this.reset();
          for (const [value, count] of Object.entries(counts)) this.inc({ [label]: value }, count);
        },
      });
    expose('mcptt_rtp_packets_total', 'Speech packets from and to participants', 'direction', this.rtp);
    expose('mcptt_trunk_packets_total', 'Packets from and to other media nodes', 'direction', this.trunk);
    expose('mcptt_media_dropped_packets_total', 'Packets that were not acted on', 'reason', this.dropped);
    expose('mcptt_media_refused_commands_total', 'Commands from a stale or wrong owner', 'reason', this.refused);
    expose('mcptt_floor_requests_total', 'Decisions on floor requests', 'outcome', this.#requests);
    expose('mcptt_floor_revokes_total', 'Talkers that were told to stop', 'cause', this.#revokes);
    for (const level of Object.keys(gauges) as (keyof Levels)[]) {
      const [name, help] = gauges[level];
      new Gauge({
        name,
        help,
        registers,
        collect() {
          this.set(levels()[level]);
        },
      });
    }
    this.reclaimed = new Counter({
      name: 'mcptt_media_reclaimed_total',
      help: 'Calls and sessions closed because their owner stayed unreachable',
      registers,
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

  count(occurrence: FloorEvent): void {
    if (occurrence.type === 'released') return this.#hold.observe(occurrence.held / 1000);
    if (occurrence.type === 'revoked') {
      const label = revokeLabels[occurrence.cause] ?? 'other';
      this.#revokes[label] = (this.#revokes[label] ?? 0) + 1;
      return;
    }
    this.#requests[occurrence.type]++;
    if (occurrence.type === 'granted') this.#wait.observe(occurrence.waited / 1000);
  }
}
