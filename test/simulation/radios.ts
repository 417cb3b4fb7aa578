// Five users on the real client library, and the things that they do.
import { type Call, Client, ClientError } from '../../nodes/client/index.ts';
import { groups, id, password, type System, users } from './system.ts';
import { Machine } from './world.ts';

export const verbs = ['group', 'private', 'talk', 'hang-up', 'cancel', 'emergency', 'pre-establish'] as const;
export type Verb = (typeof verbs)[number];

export class Radios {
  readonly clients: Client[];
  readonly breaches: string[] = [];
  readonly tally = { calls: 0, bursts: 0, heard: 0 };
  readonly #system: System;
  readonly #pending = new Set<Promise<unknown>>();
  readonly #talking = new Set<Call>();

  constructor(system: System) {
    const edges = system.nodes('edge').map(({ running }) => running.listening[0]!);
    this.#system = system;
    this.clients = users.map((name, n) => {
      const { clock, address } = new Machine(system.world);
      const servers = edges.map((_, at) => edges[(at + n) % edges.length]!);
      const identity = { user: id(name), password, clientId: `urn:uuid:00000000-0000-4000-8000-00000000000${n}` };
      const client = new Client({
        ...identity,
        servers,
        clock,
        localAddress: address,
        keepAlive: 3000,
        floorPriority: 1 + n,
      });
      return client.on('call', (call) => {
        this.#listen(call);
        if (call.commencement === 'manual')
          clock.after(system.world.below(1500), () => this.#attempt(() => call.answer()));
      });
    });
  }

  get isIdle() {
    return this.#pending.size === 0;
  }

  act(verb: Verb, who: number, which: number) {
    const { world } = this.#system;
    const client = this.clients[who % users.length]!;
    const other = this.clients[(who + 1 + (which % (users.length - 1))) % users.length]!;
    const [name, type] = Object.entries(groups)[which % 3]!;
    const active = client.calls.filter(({ state }) => state === 'active');
    const call = active[which % active.length];
    const place = async (placing: Promise<Call>) => {
      this.#listen(await placing);
      this.tally.calls++;
    };
    const actions: Record<Verb, () => unknown> = {
      group: () => place(client.callGroup(id(name), { type })),
      private: () => place(client.callUser(other.user)),
      talk: () => call && this.talk(call, 10 + (which % 40)),
      'hang-up': () => call?.hangUp(),
      cancel() {
        const button = new AbortController();
        world.after(which % 30, () => button.abort());
        const { signal } = button;
        return place(
          which % 2 ? client.callUser(other.user, { signal }) : client.callGroup(id(name), { type, signal }),
        );
      },
      emergency: () => (call?.priority === 'normal' ? call.upgrade('emergency', { press: false }) : call?.downgrade()),
      'pre-establish': () => (client.session ? client.session.release() : client.preEstablish()),
    };
    this.#attempt(actions[verb]);
  }

  /** Each frame carries the number of its burst: of one unbroken hold of the floor. */
  async talk(call: Call, frames: number) {
    if (this.#talking.has(call)) return;
    this.#talking.add(call);
    let burst = 0;
    const next = () => (burst = ++this.tally.bursts);
    call.on('floor', next).on('moved', next);
    try {
      await call.press();
      next();
      for (let left = frames; left > 0; left--) {
        const frame = Buffer.alloc(33);
        frame[0] = 0x14;
        frame.writeUInt32BE(burst, 1);
        call.send(frame);
        await new Promise<void>((resolve) => this.#system.world.after(20, resolve));
      }
    } finally {
      call.off('floor', next).off('moved', next);
      this.#talking.delete(call);
      call.release();
    }
  }

  /** One talker a floor: once a listener has heard another burst begin, it hears no more of the last. */
  #listen(call: Call) {
    const heard: number[] = [];
    call.on('speech', ({ frame }) => {
      const burst = Buffer.from(frame).readUInt32BE(1);
      this.tally.heard++;
      if (heard.at(-1) === burst) return;
      if (heard.includes(burst))
        this.breaches.push(`two talkers at once in ${call.group ?? 'a private call'} at ${this.#system.world.elapsed}`);
      heard.push(burst);
    });
  }

  /** A user may be refused anything, but only with the library's own error. */
  #attempt(action: () => unknown) {
    const done = (async () => action())()
      .catch((error) => error instanceof ClientError || this.breaches.push(`a client threw ${error.stack}`))
      .finally(() => this.#pending.delete(done));
    this.#pending.add(done);
  }
}
