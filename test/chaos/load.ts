// Steady calls through the client library, and an account of what became of them.
import { setTimeout as sleep } from 'node:timers/promises';
import { type Call, Client, ClientError } from '../../nodes/client/index.ts';
import { shardNames } from '../../shared/cluster/store.ts';
import type { TestPlatform } from '../support/platform.ts';
import { eventually } from '../support/servers.ts';
import { runSipp, sippPort } from '../support/sipp.ts';

export interface Size {
  /** Group calls of three, in which two take turns to talk without a pause. */
  readonly groups: number;
  /** Pairs that set up and end one private call after another. */
  readonly pairs: number;
  /** Further users, who only register: they make the shards large. */
  readonly idle?: number;
}

export interface Account {
  /** Calls that were up and ended without being hung up. */
  dropped: number;
  setUp: number;
  /** Set-ups that got a final response other than 200, or that got none. */
  refused: number;
  unanswered: number;
  /** Speech packets: one for each frame and listener. */
  sent: number;
  lost: number;
  granted: number;
  notGranted: number;
  /** Milliseconds: the longest that a listener heard nothing, that an actor took to answer, and that a set-up took. */
  silence: number;
  actorWait: number;
  setUpTime: number;
  troubles: string[];
}

const id = (name: string) => `sip:${name}@example.org`;
const times = (count: number) => Array.from({ length: count }, (_, n) => n);
const teamOf = (group: number) => ['a', 'b', 'c'].map((letter) => `member${group}${letter}`);
const pairOf = (pair: number) => [`caller${pair}`, `callee${pair}`];
const password = 'chaos';
const framesInBurst = 25;

/** Groups whose calls the platform ends by a timer (TNG3). There are enough that every core has one. */
export const timed = { groups: times(12).map((n) => id(`timed${n}`)), users: ['timer', 'timed'] };

export function directoryFor({ groups, pairs, idle = 0 }: Size) {
  const user = (name: string, ...affiliated: string[]) => ({
    id: id(name),
    password,
    autoAffiliate: affiliated,
    maxCalls: 16,
  });
  return {
    users: [
      ...times(groups).flatMap((n) => teamOf(n).map((name) => user(name, id(`group${n}`)))),
      ...times(pairs).flatMap((n) => pairOf(n).map((name) => user(name))),
      ...timed.users.map((name) => user(name, ...timed.groups)),
      ...times(idle).map((n) => ({ id: id(`idle${n}`), password })),
    ],
    groups: [
      ...times(groups).map((n) => ({ id: id(`group${n}`), members: teamOf(n).map(id) })),
      ...timed.groups.map((group) => ({ id: group, maxDuration: '4s', members: timed.users.map(id) })),
    ],
  };
}

const blank = (): Account => ({
  ...{ dropped: 0, setUp: 0, refused: 0, unanswered: 0, sent: 0, lost: 0, granted: 0, notGranted: 0 },
  ...{ silence: 0, actorWait: 0, setUpTime: 0, troubles: [] },
});

export class Load {
  readonly #platform: TestPlatform;
  readonly #size: Size;
  readonly #ca: Buffer | undefined;
  readonly #clients: Client[] = [];
  readonly #teams: Call[][] = [];
  /** By frame number, the listeners that have not heard it yet. */
  readonly #unheard = new Map<number, Set<Call>>();
  /** Of each loop, when it last began a round that went well. */
  readonly #wellAt = new Map<string, number>();
  readonly #loops: Promise<void>[] = [];
  #account = blank();
  #frames = 0;
  #running = true;

  constructor(platform: TestPlatform, size: Size, ca?: Buffer) {
    this.#platform = platform;
    this.#size = size;
    this.#ca = ca;
  }

  /** Clients go over UDP, TCP and TLS in turn, begin at different edges, and know all of them. */
  async client(name: string) {
    const edges = this.#platform.nodesOf('edge').map(({ listening }) => listening.edge!);
    const turn = this.#clients.length;
    const servers = edges.map((_, n) => edges[(n + turn) % edges.length]!).map((all) => all[turn % all.length]!);
    const client = new Client({ user: id(name), password, servers, keepAlive: 1000, tls: { ca: this.#ca } });
    this.#clients.push(client);
    await client.register();
    return client;
  }

  async dismiss(...clients: Client[]) {
    for (const client of clients) this.#clients.splice(this.#clients.indexOf(client), 1);
    await Promise.all(clients.map((client) => client.close()));
  }

  async start() {
    const { groups, pairs, idle } = this.#size;
    if (idle) {
      const users = times(idle).map((n) => ({ user: `idle${n}`, password }));
      const where = { server: this.#platform.sip, port: await sippPort() };
      await runSipp({ ...where, scenario: 'register', users, rate: 900, limit: 50, log: false, timeout: 3_000_000 });
    }
    await Promise.all([
      ...times(groups).map((n) => this.#startTeam(n)),
      ...times(pairs).map((n) => this.#startPair(n)),
    ]);
    this.#loop('actors', 100, () => this.#askActors());
    await this.recovered();
    await this.take();
  }

  /** Resolves when every loop has had a good round that began after now, and every client is registered. */
  async recovered(timeout = 60_000) {
    const since = performance.now();
    const check = () => {
      const behind = [...this.#wellAt].filter(([, at]) => at < since).map(([name]) => name);
      behind.push(...this.#clients.filter(({ registered }) => !registered).map(({ user }) => user));
      if (behind.length > 0) throw new Error([...behind, ...new Set(this.#account.troubles)].join(', '));
      return true;
    };
    await eventually('the load to recover', check, timeout);
  }

  /** Every standing call still has its dialogs: each party changes the call's priority, and all the others are told. */
  async proveDialogs() {
    const prove = async (calls: Call[]) => {
      const allAre = (priority: string) => () => calls.every((call) => call.priority === priority);
      await calls[0]!.upgrade('imminent-peril', { press: false });
      await eventually('every party to hear of the upgrade', allAre('imminent-peril'));
      await calls[0]!.downgrade();
      await eventually('every party to hear of the downgrade', allAre('normal'));
    };
    await Promise.all(this.#teams.map(prove));
  }

  /** The account since it was last taken. */
  async take() {
    const last = this.#frames;
    const missing = () => [...this.#unheard].filter(([frame]) => frame < last);
    await eventually('packets on their way', () => missing().length === 0, 1000).catch(() => undefined);
    const account = this.#account;
    this.#account = blank();
    for (const [frame, listeners] of missing()) {
      account.lost += listeners.size;
      this.#unheard.delete(frame);
    }
    return account;
  }

  async stop() {
    this.#running = false;
    await Promise.race([Promise.all(this.#loops), sleep(5000, undefined, { ref: false })]);
    await Promise.all(this.#clients.map((client) => client.close()));
  }

  #loop(name: string, pause: number, round: () => Promise<void>) {
    this.#wellAt.set(name, 0);
    const run = async () => {
      while (this.#running) {
        const startedAt = performance.now();
        try {
          await round();
          this.#wellAt.set(name, startedAt);
        } catch (error) {
          if (this.#account.troubles.length < 20) this.#account.troubles.push(`${name}: ${(error as Error).message}`);
          await sleep(100);
        }
        await sleep(pause);
      }
    };
    this.#loops.push(run());
  }

  #longest(what: 'silence' | 'actorWait' | 'setUpTime', since: number) {
    this.#account[what] = Math.max(this.#account[what], Math.round(performance.now() - since));
  }

  #dropped(call: Call, { reason, error }: Awaited<Call['ended']>) {
    if (!this.#running) return;
    this.#account.dropped++;
    this.#account.troubles.push(`${call.group ?? call.peer} ended: ${reason} ${error?.message ?? ''}`);
  }

  /** The second of each team takes part through a pre-established session. */
  async #startTeam(group: number) {
    const [caller, ...others] = await Promise.all(teamOf(group).map((name) => this.client(name)));
    const [name, all] = [id(`group${group}`), [caller!, ...others]];
    let calls: Call[] = [];
    let turn = 0;
    const convene = async () => {
      await Promise.all(calls.map((call) => call.hangUp()));
      await eventually('the team to be affiliated', () =>
        all.every((one) => one.registered && one.affiliations.includes(name)),
      );
      if (!others[0]!.session) await others[0]!.preEstablish();
      await caller!.callGroup(name);
      const found = () => all.map((client) => client.calls.find(({ state }) => state === 'active'));
      await eventually('the team to answer', () => found().every(Boolean), 10_000);
      this.#teams[group] = calls = found() as Call[];
      void Promise.race(calls.map(({ ended }) => ended)).then((ending) => this.#dropped(calls[0]!, ending));
      for (const call of calls) call.on('speech', ({ frame }) => this.#heard(call, Buffer.from(frame).readUInt32BE(1)));
      let heardAt: number | undefined;
      calls[2]!.on('speech', () => {
        if (heardAt !== undefined) this.#longest('silence', heardAt);
        heardAt = performance.now();
      });
    };
    await convene();
    this.#loop(name, 0, async () => {
      if (calls.some(({ state }) => state === 'ended')) await convene();
      await this.#talk(calls[turn++ % 2]!, calls);
    });
  }

  #heard(call: Call, frame: number) {
    const listeners = this.#unheard.get(frame);
    if (listeners?.delete(call) && listeners.size === 0) this.#unheard.delete(frame);
  }

  async #talk(talker: Call, calls: Call[]) {
    await talker.press().catch((error) => {
      this.#account.notGranted++;
      throw error;
    });
    this.#account.granted++;
    let number = -1;
    try {
      for (let sent = 0; sent < framesInBurst; sent++) {
        // 12.65 kbit/s, with the frame's number in place of speech.
        const frame = Buffer.alloc(33);
        frame[0] = 0x14;
        frame.writeUInt32BE(this.#frames, 1);
        if (!talker.send(frame)) throw new Error('the floor was lost');
        this.#unheard.set((number = this.#frames++), new Set(calls.filter((call) => call !== talker)));
        this.#account.sent += calls.length - 1;
        await sleep(20);
      }
    } finally {
      talker.release();
    }
    await eventually('the last frame to be heard', () => !this.#unheard.has(number), 200);
  }

  async #startPair(pair: number) {
    const [caller, callee] = (await Promise.all(pairOf(pair).map((name) => this.client(name)))) as [Client, Client];
    this.#loop(`pair ${pair}`, 100, async () => {
      const startedAt = performance.now();
      const call = await caller.callUser(callee.user).catch((error) => {
        this.#account[error instanceof ClientError && error.code === 'refused' ? 'refused' : 'unanswered']++;
        throw error;
      });
      this.#longest('setUpTime', startedAt);
      this.#account.setUp++;
      const ending = await Promise.race([call.ended, sleep(100)]);
      if (ending) this.#dropped(call, ending);
      await call.hangUp();
      await eventually('the callee to be released', () => callee.calls.length === 0, 40_000);
    });
  }

  /** One actor on every eighth shard. */
  async #askActors() {
    const startedAt = performance.now();
    const shards = shardNames.filter((_, shard) => shard % 8 === 0);
    await Promise.all(
      shards.map((shard) => this.#platform.cluster.ask(`user.${shard.padEnd(20, '0')}`, { type: 'inspect' })),
    );
    this.#longest('actorWait', startedAt);
  }
}
