// A bus and a store that take time, copy what they carry as JSON would, and fail in every way that they may.
import type { Bus } from '../../shared/cluster/bus.ts';
import { MemoryStore } from '../../shared/cluster/memory-store.ts';
import { shardNames, type Commit, type Store } from '../../shared/cluster/store.ts';
import { Machine, type World } from './world.ts';

interface Subscriber {
  readonly machine: Machine;
  readonly handle: (packet: unknown) => void;
}

const copy = (value: unknown) => (value === undefined ? undefined : JSON.parse(JSON.stringify(value)));

export class Servers {
  /** The share of packets and calls that are lost, of those that are repeated, and of those that are overtaken. */
  trouble = 0;
  readonly down = { bus: false, store: false };
  onCommit: (commit: Commit) => unknown = () => undefined;
  readonly #world: World;
  readonly #subscribers = new Map<string, Set<Subscriber>>();
  #store!: MemoryStore;

  constructor(world: World) {
    this.#world = world;
    this.empty();
  }

  empty() {
    this.#store = new MemoryStore(new Machine(this.#world).clock);
  }

  /** The names of all records. It takes every shard, so the cores must have stopped. */
  async records() {
    const claims = await Promise.all(shardNames.map((_, shard) => this.#store.claim(shard, 'reader', 0)));
    return claims.flatMap((claim) => [...claim!.records.keys()]);
  }

  busFor(machine: Machine): Bus {
    const reaches = ({ state, cutOff }: Machine) => state !== 'dead' && !cutOff.bus && !this.down.bus;
    return {
      publish: (subject, packet) => {
        if (!reaches(machine)) return;
        const text = JSON.stringify(packet);
        const subscribers = this.#subscribers.get(subject);
        for (const subscriber of subscribers ?? []) {
          if (!reaches(subscriber.machine)) continue;
          const deliver = () => subscribers!.has(subscriber) && subscriber.handle(JSON.parse(text));
          for (const delay of this.#delays()) subscriber.machine.after(delay, deliver);
        }
      },
      subscribe: (subject, handle) => {
        const [subscriber, subscribers] = [{ machine, handle }, this.#subscribers.get(subject) ?? new Set()];
        this.#subscribers.set(subject, subscribers.add(subscriber));
        return () => void subscribers.delete(subscriber);
      },
      hasSubscriber: (subject) =>
        new Promise((resolve, reject) => {
          const subscribers = [...(this.#subscribers.get(subject) ?? [])].map((subscriber) => subscriber.machine);
          const found = subscribers.some(({ killed, cutOff }) => !killed && !cutOff.bus);
          machine.after(2, () => (reaches(machine) ? resolve(found) : reject(new Error('the bus cannot be reached'))));
        }),
      close: async () => undefined,
    };
  }

  storeFor(machine: Machine): Store {
    // A call may fail before or after it has taken effect, and may take effect again later.
    const call = <Result>(work: (store: MemoryStore) => Promise<Result>) =>
      new Promise<Result>((resolve, reject) => {
        const fail = () => machine.after(20, () => reject(new Error('the store cannot be reached')));
        const delays = machine.state === 'dead' || machine.cutOff.store || this.down.store ? [] : this.#delays();
        if (delays.length === 0) fail();
        const store = this.#store;
        for (const delay of delays) {
          this.#world.after(delay, async () => {
            if (store !== this.#store) return fail();
            const result = await work(store);
            if (this.#isTroubled()) fail();
            else machine.after(1, () => resolve(result));
          });
        }
      });
    return {
      async claim(shard, nonce, hold, options) {
        const claim = await call((store) => store.claim(shard, nonce, hold, options));
        // Redis keeps a hash in no order.
        const records = [...(claim?.records ?? [])].reverse().map(([name, value]) => [name, copy(value)] as const);
        return claim && { ...claim, records: new Map(records) };
      },
      commit: (lease, commit) => {
        this.onCommit(commit);
        const records = new Map([...commit.records].map(([name, value]) => [name, copy(value)]));
        return call((store) => store.commit(lease, { ...commit, records }));
      },
      list: (...query) => call((store) => store.list(...query)),
      beat: (node, heartbeat, gone) => call((store) => store.beat(node, copy(heartbeat), gone)),
      // A node that cannot read its secrets does not start, which is not what is tested here.
      secret: (name, proposed) => this.#store.secret(name, proposed),
      close: async () => undefined,
    };
  }

  #isTroubled() {
    return this.trouble > 0 && this.#world.random() < this.trouble;
  }

  #delays() {
    if (this.#isTroubled()) return [];
    const delay = () => (this.#isTroubled() ? 2 + this.#world.below(300) : 1);
    return this.#isTroubled() ? [delay(), 2 + this.#world.below(300)] : [delay()];
  }
}
