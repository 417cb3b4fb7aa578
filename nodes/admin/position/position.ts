import { createDecoder } from '../../../shared/audio/amr-decoder.ts';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import { nodePassword, nodePasswordSecret } from '../../../shared/cluster/node-password.ts';
import type { PositionReport, Talk } from '../../../shared/console/protocol.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import { anonymous, type Identity } from '../../../shared/sip/identity.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import { type Call, Client, ClientError } from '../../client/index.ts';
import { Transmitter } from './transmitter.ts';

const rejoinPause = 2000;
const refusedRejoinPause = 30_000;
/** Each has a decoder and two sockets. */
const maxCalls = 32;
const maxPending = 200;

export interface PositionEvents {
  changed(report: PositionReport): void;
  talk(talk: Talk): void;
  heard(stream: number, samples: Int16Array): void;
  problem(text: string): void;
  /** It cannot go on, and is to be closed. */
  lost(text: string, retry: boolean): void;
}

const channelOf = (call: Call): string => call.group ?? call.peer ?? anonymous;

function mayPass(error: unknown): boolean {
  return error instanceof ClientError && (error.code === 'unreachable' || (error.status ?? 0) >= 500);
}

/** A dispatcher's position: the MCPTT client that this node runs for one console. It hears what it is affiliated to. */
export class Position {
  readonly transmitter: Transmitter;
  readonly #context: NodeContext;
  readonly #user: Identity;
  readonly #events: PositionEvents;
  readonly #started: Promise<unknown>;
  readonly #placing = new Map<string, Promise<Call>>();
  /** The chat groups that are not to be joined just now. */
  readonly #resting = new Map<string, Timer>();
  readonly #unsubscribe: () => void;
  #client: Client | undefined;
  #edgeWatch: Timer | undefined;
  #streams = 0;
  #pending = 0;
  #closed = false;

  /** It begins once `after` has resolved, so that a console has one client at a time. */
  constructor(context: NodeContext, user: Identity, after: Promise<unknown>, events: PositionEvents) {
    this.#context = context;
    this.#user = user;
    this.#events = events;
    this.transmitter = new Transmitter(context, {
      callOn: (channel) => this.#callOn(channel),
      priorityOn: (channel) => this.#priorityOn(channel),
      changed: (talk) => events.talk(talk),
    });
    this.#unsubscribe = context.directory.onChange(() => {
      if (context.directory.user(user)?.disabled !== false) this.#lose(`${user} has been removed or disabled`);
    });
    this.#started = after
      .then(() => this.#start())
      .catch((error: unknown) => this.#lose(causeOf(error), mayPass(error)));
  }

  listen(group: Identity, on: boolean): void {
    this.#attempt(async (client) => {
      if (on) return client.affiliate(group);
      await client.deaffiliate(group);
      const call = this.#callFor(group);
      // A patch's call may still be heard through another of its groups.
      if (!client.affiliations.some((other) => this.#callFor(other as Identity) === call)) await call?.hangUp();
    });
  }

  answer(channel: Identity): void {
    this.#attempt(async () => this.#callFor(channel)?.answer());
  }

  hangUp(channel: Identity): void {
    this.#attempt(async () => this.#callFor(channel)?.hangUp());
  }

  /** Never rejects. */
  async close(): Promise<void> {
    this.#closed = true;
    this.#unsubscribe();
    this.transmitter.close();
    this.#edgeWatch?.cancel();
    for (const timer of this.#resting.values()) timer.cancel();
    await this.#client?.close();
    await this.#started;
  }

  async #start(): Promise<void> {
    const { config, clock, cluster, directory, telemetry } = this.#context;
    const secret = await cluster.secret(nodePasswordSecret);
    if (this.#closed) return;
    const user = directory.user(this.#user);
    if (!user || user.disabled) throw new Error(`${this.#user} is unknown or disabled`);
    if (user.homedIn !== 'mcptt') throw new Error(`${user.id} is a radio user, for whom the IWF acts`);
    const servers = this.#edges();
    if (servers.length === 0) throw new ClientError('unreachable', 'No edge takes SIP over TCP or UDP');
    const client = (this.#client = new Client({
      user: user.id,
      sipId: user.sipId,
      service: `sip:mcptt@${config.domain}`,
      password: nodePassword(secret, user.id),
      servers,
      deferAnswer: true,
      maxCalls,
      dialect: config.dialect,
      resourcePriority: config.calls.resourcePriority,
      clock,
    }));
    for (const event of ['registered', 'affiliations'] as const) client.on(event, () => this.#changed());
    client.on('disconnected', () => {
      this.#changed();
      this.#watchEdges(servers);
    });
    client.on('call', (call) => this.#called(call));
    client.on('warning', (error) => telemetry.log.warn({ user: user.id }, `a console's client: ${error.message}`));
    this.#changed();
    await client.register();
  }

  #edges(): string[] {
    const members = [...this.#context.cluster.members()].sort((one, other) => +one.draining - +other.draining);
    const all = members.flatMap((member) => (member.role === 'edge' ? member.sip : []));
    return ['tcp:', 'udp:'].flatMap((transport) => all.filter((sip) => sip.startsWith(transport)));
  }

  /** A client knows only the edges that there were when it began, and an upgrade replaces them all. */
  #watchEdges(known: readonly string[]): void {
    this.#edgeWatch?.cancel();
    if (this.#closed) return;
    this.#edgeWatch = this.#context.clock.after(rejoinPause, () => {
      if (this.#client?.registered) return;
      if (this.#edges().every((edge) => known.includes(edge))) this.#watchEdges(known);
      else this.#lose('The edge has been replaced, so the console registers anew', true);
    });
  }

  #lose(text: string, retry = false): void {
    if (!this.#closed) this.#events.lost(text, retry);
  }

  #attempt(action: (client: Client) => Promise<void>): void {
    if (this.#pending >= maxPending) return this.#events.problem('The platform has yet to answer earlier requests');
    this.#pending++;
    void this.#started
      .then(() => (this.#closed ? undefined : this.#client && action(this.#client)))
      .catch((error: unknown) => this.#closed || this.#events.problem(causeOf(error)))
      .finally(() => this.#pending--);
  }

  #changed(): void {
    const client = this.#client;
    if (!client || this.#closed) return;
    const privateCalls = client.calls
      .filter(({ group }) => group === undefined)
      .map((call) => ({
        peer: channelOf(call),
        ringing: call.state === 'ringing',
        emergency: call.priority === 'emergency',
      }));
    const { registered, affiliations: listening } = client;
    this.#events.changed({ user: this.#user, registered, listening, privateCalls });
    if (registered) for (const group of listening) this.#joinIfChat(group as Identity);
  }

  /** Nobody is invited to a chat group's call, so a listener stays in it, and goes back if it ends. */
  #joinIfChat(group: Identity): void {
    if (this.#context.directory.group(group)?.type !== 'chat' || this.#callFor(group)) return;
    if (this.#resting.has(group) || this.#placing.has(group)) return;
    this.#callOn(group).catch((error: unknown) => {
      const refused = error instanceof ClientError && error.code === 'refused';
      if (refused && !this.#closed) this.#events.problem(`${group} cannot be heard. ${error.message}`);
      this.#rest(group, refused ? refusedRejoinPause : rejoinPause);
    });
  }

  #rest(group: string, pause: number): void {
    if (this.#closed) return;
    this.#resting.get(group)?.cancel();
    const resume = (): void => {
      this.#resting.delete(group);
      this.#changed();
    };
    this.#resting.set(group, this.#context.clock.after(pause, resume));
  }

  #called(call: Call): void {
    this.#follow(call);
    if (call.group !== undefined || call.commencement === 'auto') this.#attempt(() => call.answer());
  }

  /** A patched group is heard in its temporary group's call. */
  #callFor(channel: Identity): Call | undefined {
    const calls = this.#client?.calls.filter(({ state }) => state !== 'calling') ?? [];
    const channels = [channel, ...this.#context.directory.temporaryGroupsOf(channel)];
    return channels.flatMap((id) => calls.filter((call) => channelOf(call) === id))[0];
  }

  #callOn(channel: Identity): Promise<Call> {
    const running = this.#callFor(channel);
    if (running) return Promise.resolve(running);
    const placing = this.#placing.get(channel) ?? this.#place(channel).finally(() => this.#placing.delete(channel));
    this.#placing.set(channel, placing);
    return placing;
  }

  async #place(id: Identity): Promise<Call> {
    await this.#started;
    const client = this.#client;
    const group = this.#context.directory.group(id);
    if (!client || !group) throw new Error(`There is no group or private call ${id}`);
    if (client.calls.length >= maxCalls) throw new Error(`A console takes part in at most ${maxCalls} calls`);
    const ways = [id, ...group.constituents];
    if (!ways.some((way) => client.affiliations.includes(way))) await client.affiliate(id);
    // Their calls are about to be merged into this one, and the dispatcher would hear itself through them.
    const merged = client.calls.filter((call) => group.constituents.includes(channelOf(call) as Identity));
    await Promise.all(merged.map((call) => call.hangUp()));
    // An affiliation brings an invitation to a call that is running.
    const invited = this.#callFor(id);
    if (invited) return invited;
    const call = await client.callGroup(id, { type: group.type, floorPriority: this.#priorityOn(id) });
    this.#follow(call);
    return call;
  }

  /** The highest that the user has there: a floor request that names none gets only the default. */
  #priorityOn(channel: Identity): number | undefined {
    const { directory } = this.#context;
    const ways = [channel, ...(directory.group(channel)?.constituents ?? [])];
    return Math.max(...ways.map((id) => directory.group(id)?.members.get(this.#user)?.priority ?? 0)) || undefined;
  }

  #follow(call: Call): void {
    const stream = this.#streams++ % 0x8000;
    const decoder = createDecoder();
    const whenLoaded = (use: (loaded: Awaited<typeof decoder>) => void): void =>
      void decoder.then(use).catch((error: unknown) => this.#lose(`Speech cannot be decoded: ${causeOf(error)}`));
    call.on('speech', ({ frame }) => whenLoaded((loaded) => this.#events.heard(stream, loaded.decode(frame))));
    for (const event of ['active', 'priority'] as const) call.on(event, () => this.#changed());
    void call.ended.then(() => {
      whenLoaded((loaded) => loaded.close());
      if (call.type === 'chat') this.#rest(channelOf(call), rejoinPause);
      this.#changed();
    });
    this.#changed();
  }
}
