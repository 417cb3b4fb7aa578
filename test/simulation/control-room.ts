// A control room's day on the real client library, beside a model of what its users may expect.
import { type Call, Client, ClientError } from '../../nodes/client/index.ts';
import { readAlarms } from '../../shared/cluster/alarm-store.ts';
import { addressOf } from '../../shared/messages/address.ts';
import { alarmActorOn, shardOfAlarm } from '../../shared/messages/alarm.ts';
import { Expectations } from './expectations.ts';
import { id, password, roles, System } from './system.ts';
import { Machine, World } from './world.ts';

const members = { fire: ['ann', 'bob', 'cat'], police: ['cat', 'dan', 'eve'], ops: ['ann', 'dan', 'eve'] };
const people = ['ann', 'bob', 'cat', 'dan', 'eve'];
const groups = Object.keys(members).map(id);
const [fire, police, ops, patch, desk] = [...groups, id('patch'), id('desk')];
const patches = [[], [fire, police], [fire, ops], [fire, police, ops]];
const policies = [
  {},
  { maxParticipants: 1 },
  { maxParticipants: 2 },
  { minToStart: 3 },
  { minAffiliated: 3 },
  { minAffiliated: 5 },
  { endsWithInitiator: true },
  { required: true, acknowledgement: { timeout: '1s', onTimeout: 'abandon' } },
];
const hangTime = 200_000;
const calls = { hangTime: '200s', emergencyTimeLimit: '200s', maxRegistration: '1h', sessionExpires: '1h' };

export class ControlRoom {
  readonly world: World;
  readonly system: System;
  readonly expectations = new Expectations();
  readonly tally = { attempts: 0, emergencyCalls: 0, listeners: 0, acrossPatch: 0, restarts: 0 };
  /** Ann has two, and the last is a console that is responsible for every group and listens to none. */
  readonly #clients: Client[] = [];
  readonly #heard = new Map<Client, number>();
  readonly #settings: Record<string, object> = {};
  #patched: string[] = [];
  #outsider: string | undefined;
  #places = 0;

  constructor(seed: number) {
    this.world = new World(seed);
    this.system = new System(this.world, { directory: this.#directory(), calls });
  }

  async open() {
    const { world, system } = this;
    await world.finish(Promise.all([...roles, 'core' as const].map((role) => system.start(role))));
    await this.#ready();
    for (const [n, name] of ['ann', ...people, 'desk'].entries()) {
      const { clock, address } = new Machine(world);
      const servers = system.nodes('edge').map(({ running }) => running.listening[0]!);
      const clientId = `urn:uuid:00000000-0000-4000-8000-00000000000${n}`;
      const client = new Client({ user: id(name), password, clientId, servers, clock, localAddress: address });
      this.#clients.push(client.on('call', (call) => this.#listen(client, call)));
      await world.finish(client.register());
    }
    const message = { type: 'console-groups', clientId: this.#clients.at(-1)!.clientId, groups };
    await world.finish(this.#cluster.tell(addressOf('user', desk), message));
    await world.run(500);
  }

  /** Takes one step at random, lets it settle, and checks the model. */
  async step() {
    const client = this.#pick(this.#clients.slice(0, -1));
    const [name, act] = this.#pick(this.#actions(client).flatMap(([weight, ...action]) => Array(weight).fill(action)));
    this.expectations.story.push(`${this.#nameOf(client)} ${name}`);
    if (process.env.TEST_LOG) console.log(this.world.elapsed, this.expectations.story.at(-1));
    await this.#attempt(act);
    await this.#settle();
  }

  /** Operators close what is left, after which no radio or group is in emergency. */
  async close() {
    for (const { user } of await this.#alarms()) await this.#attempt(() => this.#handle(user, 'close'));
    await this.#settle();
    for (const group of [...groups, patch]) {
      const report = await this.world.finish(this.#cluster.ask(addressOf('group', group), { type: 'inspect' }));
      if (report?.emergency || report?.alerts.length) this.expectations.breach(`${group} is still in emergency`);
    }
    for (const error of this.system.errors) this.expectations.breach(error);
  }

  #actions(client: Client): [weight: number, name: string, act: () => unknown][] {
    const { expectations, world } = this;
    const { user } = client;
    const group = this.#pick(groups.filter((one) => this.#membersOf(one).includes(user))) ?? fire;
    const other = this.#pick(people.map(id).filter((one) => one !== user));
    const call = this.#pick(client.calls);
    const location = world.below(4) ? { latitude: ++this.#places / 10, longitude: 1 } : undefined;
    const attempt = () => {
      this.tally.attempts++;
      expectations.attempted(client, location);
    };
    const alert = !world.below(3);
    const [chosen, policy, constituents] = [this.#pick([...groups, patch]), this.#pick(policies), this.#pick(patches)];
    return [
      [
        3,
        `calls ${group}`,
        () => (
          client.inEmergency ? attempt() : expectations.moved(client, location),
          this.#callGroup(client, group, { location })
        ),
      ],
      [
        3,
        `calls ${group} in emergency`,
        () => (attempt(), this.#callGroup(client, group, { priority: 'emergency', alert, location })),
      ],
      [
        1,
        `calls ${group} in peril`,
        () => (attempt(), this.#callGroup(client, group, { priority: 'imminent-peril', location })),
      ],
      [
        1,
        `calls ${other} in emergency`,
        () => (attempt(), client.callUser(other, { priority: 'emergency', location })),
      ],
      [
        2,
        `upgrades ${call?.group}`,
        () => call && (attempt(), call.upgrade('emergency', { alert, location, press: false })),
      ],
      [2, `alerts ${group}`, () => (attempt(), client.alert(group, { location }))],
      [3, `cancels ${call?.group}`, () => this.#cancel(client, call)],
      [3, `hangs up ${call?.group}`, () => call && (expectations.left(client, call), call.hangUp())],
      [7, `talks on ${call?.group}`, () => call?.group && this.#talk(client, call)],
      [1, `toggles ${group}`, () => this.#toggleAffiliation(client, group)],
      [1, 'toggles a pre-established session', () => this.#toggleSession(client)],
      [2, 'is acknowledged', () => this.#handle(user, 'acknowledge')],
      [2, 'is closed', () => this.#handle(user, 'close')],
      [2, `- ${chosen} gets ${JSON.stringify(policy)}`, () => this.#edit(() => (this.#settings[chosen] = policy))],
      [2, `- patch of ${constituents.join()}`, () => this.#regroup(() => (this.#patched = constituents))],
      [
        1,
        'alone is no member of anything',
        () => this.#regroup(() => (this.#outsider = world.below(2) ? user : undefined)),
      ],
      [1, '- a core restarts', () => world.below(2) && this.#restart()],
      [1, '- the timers run out', () => !world.below(6) && (expectations.releaseAll(), this.#sleep(hangTime + 5000))],
    ];
  }

  async #callGroup(client: Client, group: string, options: object) {
    // A radio that is in a channel's call uses that.
    const running = client.calls.find((call) => call.group && this.#channelOf(group).includes(call.group));
    if (running) {
      this.expectations.left(client, running);
      await running.hangUp();
      await this.#sleep(300);
    }
    const isEmergency = client.inEmergency || options.priority === 'emergency';
    const isAuthorised = isEmergency && this.#membersOf(group).includes(client.user);
    try {
      const call = await client.callGroup(group, { type: group === ops ? 'chat' : 'prearranged', ...options });
      this.#listen(client, call);
      if (isAuthorised) this.expectations.protect(client, call);
      this.tally.emergencyCalls += Number(isAuthorised);
    } catch (error) {
      // The console is always there to answer.
      if (isAuthorised) this.expectations.breach(`an emergency call was refused: ${error.message}`);
    }
  }

  async #cancel(client: Client, call: Call | undefined) {
    this.expectations.cancelled(client.user);
    if (call && call.priority !== 'normal') return call.downgrade({ cancelAlert: true });
    for (const group of groups) await client.cancelAlert(group, { cancelEmergency: true }).catch(() => undefined);
    client.inEmergency = false;
  }

  async #talk(talker: Client, call: Call) {
    const frames = 3;
    this.#heard.clear();
    const sent = await call.talk(Array(frames).fill(Buffer.alloc(33, 0x14))).catch((error) => {
      const hasListener = this.#clients.some(
        (client) => client !== talker && this.#callsOn(client, call.group!).length,
      );
      if (hasListener) this.expectations.breach(`the floor was refused: ${error.message}`);
    });
    await this.#sleep(300);
    if (sent !== frames) return;
    const channel = this.#channelOf(call.group!);
    for (const client of this.#clients) {
      // A chat's members hear it once they have joined.
      const isAffiliated = client.affiliations.some((group) => group !== ops && channel.includes(group));
      const isInCall = this.#callsOn(client, call.group!).length > 0;
      const isDue = client !== talker && (isInCall || (isAffiliated && this.expectations.isReachable(client, channel)));
      const heard = this.#heard.get(client) ?? 0;
      if (heard !== (isDue ? frames : 0))
        this.expectations.breach(`${this.#nameOf(client)} heard ${heard} of ${frames} frames`);
      this.tally.listeners += Number(isDue);
      this.tally.acrossPatch += Number(
        isDue && !this.#membersOf(call.group!).includes(client.user) && client.user !== desk,
      );
    }
  }

  #toggleAffiliation(client: Client, group: string) {
    if (!client.affiliations.includes(group)) return client.affiliate(group);
    for (const call of this.#callsOn(client, group)) this.expectations.left(client, call);
    return client.deaffiliate(group);
  }

  #toggleSession(client: Client) {
    for (const call of client.calls) if (call.preEstablished) this.expectations.left(client, call);
    return client.session ? client.session.release() : client.preEstablish();
  }

  async #handle(user: string, action: 'acknowledge' | 'close') {
    const alarm = (await readAlarms(this.#cluster, 'open')).find((one) => one.user === user);
    if (!alarm) return;
    this.expectations[action === 'close' ? 'closed' : 'acknowledged'](user);
    await this.#cluster.ask(alarmActorOn(shardOfAlarm(alarm.id)), {
      type: 'handle-alarm',
      id: alarm.id,
      action,
      by: 'Olga',
    });
  }

  #edit(change: () => unknown) {
    change();
    return this.system.changeDirectory(this.#directory(), [...groups, patch]);
  }

  /** Dissolving a patch or removing a member may rightly end any call. */
  #regroup(change: () => unknown) {
    this.expectations.releaseAll();
    return this.#edit(change);
  }

  async #restart() {
    const node = this.#pick(this.system.nodes('core'));
    this.tally.restarts++;
    if (this.world.below(2)) await this.system.stop(node);
    else node.machine.state = 'dead';
    await this.system.start('core', node.machine.address);
    await this.#sleep(8000);
  }

  #directory() {
    const group = (one: string) => {
      const { required, ...settings } = this.#settings[one] ?? {};
      if (one === patch) return { id: patch, name: 'Patch', constituents: this.#patched, ...settings };
      const listed = this.#membersOf(one).map((member) => ({ id: member, required }));
      return { id: one, type: one === ops ? 'chat' : 'prearranged', members: listed, ...settings };
    };
    return {
      users: [
        ...people.map((name) => ({ id: id(name), password, autoAffiliate: groups })),
        { id: desk, password, role: 'dispatcher', responsibleFor: groups, maxCalls: 1 },
      ],
      groups: [...groups, ...(this.#patched.length > 0 ? [patch] : [])].map(group),
    };
  }

  #membersOf(group: string): string[] {
    const names = Object.values(members)[groups.indexOf(group)] ?? [];
    return names.map(id).filter((user) => user !== this.#outsider);
  }

  #channelOf(group: string) {
    return this.#patched.includes(group) ? [patch, ...this.#patched] : [group];
  }

  #callsOn(client: Client, group: string) {
    return client.calls.filter((call) => call.state === 'active' && this.#channelOf(group).includes(call.group!));
  }

  #listen(client: Client, call: Call) {
    call.on('speech', () => this.#heard.set(client, (this.#heard.get(client) ?? 0) + 1));
  }

  /** A user may be refused anything, but only with the library's own error. */
  async #attempt(act: () => unknown) {
    await this.world.finish((async () => act())(), 2 * hangTime).catch((error) => {
      if (!(error instanceof ClientError)) throw error;
    });
  }

  async #settle() {
    await this.world.run(600);
    for (const group of groups) {
      const channel = this.#channelOf(group);
      const isIdle = this.#clients.every((client) => this.#callsOn(client, group).length === 0);
      this.expectations.observe(
        group,
        isIdle,
        channel.some((one) => Object.keys(this.#settings[one] ?? {}).length > 0),
      );
    }
    this.expectations.check(await this.#alarms());
  }

  #alarms() {
    return this.world.finish(readAlarms(this.#cluster, 'open'));
  }

  #ready() {
    return this.world.run(5000, () => this.system.nodes().every(({ running }) => running.ready()));
  }

  #sleep(milliseconds: number) {
    return new Promise<void>((resolve) => this.world.after(milliseconds, resolve));
  }

  get #cluster() {
    return this.system.nodes('edge')[0]!.cluster;
  }

  #nameOf(client: Client) {
    return `${client.user.slice(4, 7)}${this.#clients.indexOf(client)}`;
  }

  #pick<Item>(items: readonly Item[]): Item {
    return items[this.world.below(items.length)]!;
  }
}
