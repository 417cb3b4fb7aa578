// A run: users act and things go wrong as a list of steps says. Then all is mended, and the invariants are checked.
import fc from 'fast-check';
import { shardCount } from '../../shared/cluster/store.ts';
import { wire } from './datagrams.ts';
import { Invitations, leftovers, Sessions, strayParticipants } from './invariants.ts';
import { Radios, type Verb, verbs } from './radios.ts';
import { type Node, roles, System } from './system.ts';
import { World } from './world.ts';

const faults = [
  'crash',
  'terminate',
  'freeze',
  'cut-bus',
  'cut-store',
  'bus-down',
  'store-down',
  'store-empty',
  'trouble',
  'loss',
] as const;
type Fault = (typeof faults)[number];

export interface Step {
  readonly what: Verb | Fault;
  /** The user or node, and a number that picks the group, the call or the duration. */
  readonly who: number;
  readonly which: number;
  /** Milliseconds until the next step. */
  readonly pause: number;
}

const step = fc.record<Step>({
  what: fc.oneof(
    { weight: 4, arbitrary: fc.constantFrom(...verbs, 'group', 'talk', 'talk', 'talk') },
    { weight: 1, arbitrary: fc.constantFrom(...faults, 'crash') },
  ),
  who: fc.nat(29),
  which: fc.nat(5000),
  pause: fc.oneof(fc.nat(15), fc.nat(800)),
});

export const scenarios = fc.noBias(
  fc.record({ seed: fc.noShrink(fc.nat()), steps: fc.array(step, { maxLength: 120, size: 'max' }) }),
);

/** Two of each role, and five registered users. */
export async function setUp(seed: number, media = {}) {
  const world = new World(seed);
  const system = new System(world, { media });
  Object.assign(wire, { loss: 0, tap: () => undefined });
  await world.finish(Promise.all([...roles, ...roles].map((role) => system.start(role))));
  await world.run(5000, () => system.nodes().every(({ running }) => running.ready()));
  const radios = new Radios(system);
  await world.finish(Promise.all(radios.clients.map((client) => client.register())));
  await world.run(5000, () => radios.clients.every(({ affiliations }) => affiliations.length === 3));
  return { world, system, radios };
}

export async function play(seed: number, steps: readonly Step[]) {
  // In every other run the media nodes are so small that calls share ports, spread, and leave members out.
  const { world, system, radios } = await setUp(seed, seed % 2 ? { ports: '20000-20009', sharePortsFrom: 3 } : {});
  const [invitations, sessions] = [new Invitations(), new Sessions()];
  const amnesia = steps.some(({ what }) => what === 'store-empty');
  system.servers.onCommit = ({ records }) => sessions.noteStored(records);
  system.onMediaCommand = (node, command, from) => {
    if (process.env.TEST_LOG) console.log(world.elapsed, from.actor, '>', node, JSON.stringify(command).slice(0, 200));
    sessions.note(node, command, from, amnesia);
  };
  wire.tap = (event, bytes, from, to) => {
    const edge = event === 'sent' ? from : to;
    if (!edge?.ports.has(5060)) return;
    if (process.env.TEST_LOG) console.log(world.elapsed, from.address, '>', to?.address, summaryOf(bytes.toString()));
    invitations.note(event === 'sent' ? 'out' : 'in', bytes.toString(), edge);
  };

  const harm = new Harm(system);
  for (const { what, who, which, pause } of steps) {
    if (process.env.TEST_LOG) console.log(world.elapsed, what, who, which);
    if (verbs.includes(what as Verb)) radios.act(what as Verb, who, which);
    else harm.do(what as Fault, who, which);
    await world.run(pause);
  }
  // An INVITE whose actor was lost with the store gets its 408 from the edge, after Timer C.
  await world.run(240_000, () => harm.isOver && radios.isIdle);
  await world.run(4000);
  const breaches = [harm.isOver ? [] : 'a node is stuck', radios.isIdle ? [] : 'a client is stuck'].flat();
  if ((await system.metrics())('mcptt_shards_owned') !== shardCount) breaches.push('the shards are not each held once');
  // A client whose BYE was lost with an edge learns of the end at its next session refresh; one whose group
  // was lost with the store, at its next registration.
  breaches.push(...(await within(world, 130_000, () => strayParticipants(system, radios))));

  for (const client of radios.clients) {
    for (const group of ['fire', 'police', 'ops'])
      await world.finish(client.cancelEmergency(`sip:${group}@example.org`).catch(() => undefined));
  }
  await world.finish(Promise.all(radios.clients.map((client) => client.close())));
  breaches.push(...(await within(world, 240_000, () => leftovers(system))));
  for (const node of system.nodes('core')) await world.finish(system.stop(node));
  await world.run(2500);
  // Alarms stay until an operator closes them, and no operator takes part here.
  breaches.push(
    ...(await system.servers.records())
      .filter((name) => !/^(s$|m |i |r alarm\.|l alarms)/.test(name))
      .map((name) => `${name} is stored`),
  );
  breaches.push(...invitations.breaches(), ...sessions.breaches, ...radios.breaches, ...system.errors);
  return { breaches, ...radios.tally, answered: invitations.answered, elapsed: world.elapsed };
}

const summaryOf = (text: string) =>
  [/^.*/, /^CSeq.*/m, /^Call-ID.*/m, /^Warning.*/m].map((line) => line.exec(text)?.[0]).join(' ');

/** The findings of `check` that remain after so much time. */
async function within(world: World, milliseconds: number, check: () => Promise<string[]>) {
  for (let waited = 0; ; waited += await world.run(Math.min(500 + waited, 10_000))) {
    const findings = await check();
    if (findings.length === 0 || waited >= milliseconds) return findings;
  }
}

/** Every fault ends by itself, and a node that has ended is started again. */
class Harm {
  readonly #system: System;
  readonly #doomed = new Set<Node>();
  #going = 0;

  constructor(system: System) {
    this.#system = system;
  }

  get isOver() {
    return this.#going === 0;
  }

  do(fault: Fault, who: number, duration: number) {
    const { servers } = this.#system;
    const nodes = this.#system.nodes().filter((node) => !this.#doomed.has(node));
    const node = nodes[who % nodes.length];
    if (!node) return;
    const { machine } = node;
    if (process.env.TEST_LOG) console.log(`  (${node.cluster.node} at ${machine.address})`);
    const during = <Holder>(
      holder: Holder,
      key: keyof Holder,
      value: Holder[keyof Holder],
      after: Holder[keyof Holder],
    ) => {
      holder[key] = value;
      return this.#sleep(duration).then(() => (holder[key] = after));
    };
    const actions: Record<Fault, () => Promise<unknown>> = {
      crash: () =>
        this.#replace(node, duration, async () => (duration % 2 ? machine.kill() : void (machine.state = 'dead'))),
      terminate: () => this.#replace(node, duration, () => this.#system.stop(node)),
      freeze: () => (machine.freeze(duration), this.#sleep(duration)),
      'cut-bus': () => during(machine.cutOff, 'bus', true, false),
      'cut-store': () => during(machine.cutOff, 'store', true, false),
      'bus-down': () => during(servers.down, 'bus', true, false),
      'store-down': () => during(servers.down, 'store', true, false),
      'store-empty': () => (servers.empty(), during(servers.down, 'store', true, false)),
      trouble: () => during(servers, 'trouble', 0.2, 0),
      loss: () => during(wire, 'loss', 0.1, 0),
    };
    this.#going++;
    void actions[fault]().then(() => this.#going--);
  }

  async #replace(node: Node, delay: number, end: () => Promise<void>) {
    this.#doomed.add(node);
    await end();
    await this.#sleep(delay);
    await this.#system.start(node.role, node.machine.address);
  }

  #sleep(milliseconds: number) {
    return new Promise<void>((resolve) => this.#system.world.after(milliseconds, resolve));
  }
}
