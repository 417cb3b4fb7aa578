import { LRUCache } from 'lru-cache';
import type { Cluster } from '../../shared/actor/cluster.ts';
import type { FloorState } from './floor/control.ts';

const topic = 'floor-states';
const maxCalls = 20_000;

type Entry = [conference: string, state: FloorState];

/** The talker and queue of every call in the cluster, so that whichever media node gets a call can restore them. */
export class FloorBackup {
  readonly #cluster: Cluster;
  /** Idle floors are left out. A call that ended in mid-speech stays until newer ones push it out. */
  readonly #states = new LRUCache<string, FloorState>({ max: maxCalls });
  readonly #subscriptions: (() => void)[];

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
    this.#subscriptions = [
      cluster.subscribe(topic, (entry) => this.#note(entry as Entry)),
      cluster.answer(topic, () => [...this.#states]),
    ];
    // A node that starts during a talk burst may be given that call before the floor next changes.
    void cluster.gather(topic).then((answers) => {
      for (const entry of answers.flat() as Entry[]) if (!this.#states.has(entry[0])) this.#note(entry);
    });
  }

  get(conference: string): FloorState | undefined {
    return this.#states.get(conference);
  }

  publish(conference: string, state: FloorState): void {
    this.#cluster.publish(topic, [conference, state] satisfies Entry);
  }

  close(): void {
    for (const stop of this.#subscriptions) stop();
  }

  #note([conference, state]: Entry): void {
    if (state.talker || state.queue.length > 0) this.#states.set(conference, state);
    else this.#states.delete(conference);
  }
}
