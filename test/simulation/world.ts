// Virtual time, seeded chance, and machines that can crash or freeze.
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Clock } from '../../shared/time/clock.ts';

const epoch = Date.UTC(2030, 0, 1);

export class World {
  /** The one that is running: sockets and random numbers come from it. */
  static current: World | undefined;
  now = epoch;
  readonly machines = new Map<string, Machine>();
  readonly #events = new Map<number, (() => void)[]>();
  #state: number;

  constructor(seed: number) {
    this.#state = seed;
    World.current = this;
  }

  get elapsed() {
    return this.now - epoch;
  }

  /** From 0 to below 1: a Weyl sequence through an integer hash. */
  random = () => {
    let mixed = (this.#state = (this.#state + 0x9e3779b9) | 0);
    mixed = Math.imul(mixed ^ (mixed >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  };

  below = (bound: number) => Math.floor(this.random() * bound);
  hex = (bytes: number) => Buffer.from(Array.from({ length: bytes }, () => this.below(256))).toString('hex');

  /** No sooner than in a millisecond. */
  after(delay: number, action: () => void) {
    const at = this.now + Math.max(1, Math.ceil(delay));
    const events = this.#events.get(at);
    if (events) events.push(action);
    else this.#events.set(at, [action]);
  }

  /** Until the time is up, or `done`. Returns the time that it took. */
  async run(milliseconds: number, done?: () => boolean) {
    const start = this.now;
    await nextTurn();
    while (this.now < start + milliseconds && !done?.()) {
      const events = this.#events.get(++this.now);
      if (!events) continue;
      this.#events.delete(this.now);
      for (const action of events) action();
      await nextTurn();
    }
    return this.now - start;
  }

  /** Lets time pass until `work` is done. */
  async finish<Result>(work: Promise<Result>, limit = 120_000) {
    let settled = false;
    void Promise.allSettled([work]).then(() => (settled = true));
    await this.run(limit, () => settled);
    if (!settled) throw new Error(`Something took more than ${limit} ms`);
    return work;
  }
}

export class Machine {
  readonly world: World;
  readonly address: string;
  readonly clock: Clock;
  readonly ports = new Map<number, (bytes: Buffer, source: { address: string; port: number }) => void>();
  readonly cutOff = { bus: false, store: false };
  /** The addresses that its datagrams do not reach. */
  readonly firewalled = new Set<string>();
  state: 'running' | 'frozen' | 'dead' = 'running';
  /** Only its process has died, so the servers have seen its connections close. */
  killed = false;
  readonly #held: (() => void)[] = [];

  /** Its address is of a range for documentation, and no real socket ever sees it. */
  constructor(world: World, address = `198.51.100.${world.machines.size + 1}`) {
    this.world = world;
    this.address = address;
    world.machines.set(address, this);
    this.clock = {
      now: () => world.now,
      after: (delay, action) => {
        let pending: (() => void) | undefined = action;
        this.after(delay, () => pending?.());
        return { cancel: () => (pending = undefined) };
      },
    };
  }

  after(delay: number, action: () => void) {
    this.world.after(delay, () => this.do(action));
  }

  do(action: () => void) {
    if (this.state === 'running') action();
    else if (this.state === 'frozen') this.#held.push(action);
  }

  kill() {
    this.state = 'dead';
    this.killed = true;
  }

  freeze(milliseconds: number) {
    if (this.state !== 'running') return;
    this.state = 'frozen';
    this.world.after(milliseconds, () => {
      if (this.state !== 'frozen') return;
      this.state = 'running';
      for (const action of this.#held.splice(0)) action();
    });
  }
}
