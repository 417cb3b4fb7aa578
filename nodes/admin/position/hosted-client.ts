import { keyServerOf } from '../kms/key-server.ts';
import { loadEncoder } from '../../../shared/audio/amr-encoder.ts';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import { nodePassword, nodePasswordSecret } from '../../../shared/cluster/node-password.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import { type Call, Client, ClientError, type ClientOptions, type GroupCallOptions } from '../../client/index.ts';
import { channelOf, Channels, maxCalls } from './channels.ts';
import { explain } from './explain.ts';
import { SpeechForwarder, type SpeechOutput } from './speech-forwarder.ts';
import { type ReportTalk, Transmitter } from './transmitter.ts';

const edgeCheckInterval = 2000;
const maxPending = 200;

/** What reaches the page from a hosted client. */
export interface PageOutput extends SpeechOutput {
  readonly talk: ReportTalk;
  problem(text: string): void;
  /** It cannot go on, and is to be closed. With `retry`, the cause may pass. */
  lost(text: string, retry: boolean): void;
}

export interface Host {
  readonly options?: Pick<ClientOptions, 'clientId' | 'keys' | 'ptime'>;
  /** In place of the usual `channelOf`. */
  channelOf?(call: Call): string;
  /** The client exists, and is about to register. */
  created?(client: Client, channels: Channels): void;
  /** Its registration, affiliations or calls have changed. */
  changed(client: Client): void;
  /** No call is answered unless this does it. */
  incoming(call: Call): void;
  /** Each call, incoming or placed. */
  followed?(call: Call): void;
}

function mayPass(error: unknown): boolean {
  return error instanceof ClientError && (error.code === 'unreachable' || (error.status ?? 0) >= 500);
}

/** The MCPTT client that this node runs for a console or a radio. It has the user's own rights, and no more. */
export class HostedClient {
  readonly transmitter: Transmitter;
  readonly #context: NodeContext;
  readonly #user: Identity;
  readonly #output: PageOutput;
  readonly #host: Host;
  readonly #started: Promise<unknown>;
  readonly #forwarders = new Set<SpeechForwarder>();
  readonly #unsubscribe: () => void;
  #client: Client | undefined;
  #channels: Channels | undefined;
  #edgeWatch: Timer | undefined;
  #streams = 0;
  #pending = 0;
  #closed = false;

  /** It begins once `after` has resolved, so that a page has one client at a time. */
  constructor(context: NodeContext, user: Identity, after: Promise<unknown>, output: PageOutput, host: Host) {
    this.#context = context;
    this.#user = user;
    this.#output = output;
    this.#host = host;
    const floorSource = {
      callOn: (channel: Identity, options?: GroupCallOptions) =>
        this.run((_client, channels) => channels.callOn(channel, options)),
      priorityOn: (channel: Identity) => this.#channels?.priorityOn(channel),
    };
    this.transmitter = new Transmitter(context.clock, floorSource, output.talk);
    this.#unsubscribe = context.directory.onChange(() => {
      if (context.directory.user(user)?.disabled !== false) this.#lose(`${user} has been removed or disabled`);
    });
    this.#started = after
      .then(() => this.#start())
      .catch((error: unknown) => this.#lose(causeOf(error), mayPass(error)));
  }

  /** Runs once the client has tried to register. */
  async run<Result>(action: (client: Client, channels: Channels) => Promise<Result>): Promise<Result> {
    if (this.#pending >= maxPending) throw new Error('The platform has yet to answer earlier requests');
    this.#pending++;
    try {
      await this.#started;
      if (this.#closed || !this.#client || !this.#channels) throw new Error('Not registered with the platform');
      return await action(this.#client, this.#channels);
    } finally {
      this.#pending--;
    }
  }

  /** As `run`, and the page is told of a failure. `done` follows either outcome. */
  attempt(action: (client: Client, channels: Channels) => Promise<unknown>, done?: () => void): void {
    void this.run(action)
      .catch((error: unknown) => this.#closed || this.#output.problem(explain(error)))
      .then(done);
  }

  /** Passes a call's speech and changes on. Only a call that the host places through the client itself needs this. */
  follow(call: Call): void {
    const forwarder = new SpeechForwarder(
      this.#context.clock,
      this.#channelOf(call),
      this.#output,
      () => this.#streams++ & 0xffff,
    );
    this.#forwarders.add(forwarder);
    call.on('speech', (speech) => forwarder.add(speech));
    for (const event of ['active', 'priority'] as const) call.on(event, () => this.#changed());
    void call.ended.then(() => {
      forwarder.flush();
      this.#forwarders.delete(forwarder);
      this.#channels?.ended(call);
      this.#changed();
    });
    this.#host.followed?.(call);
    this.#changed();
  }

  /** For a page that has come back on another socket. */
  restartStreams(): void {
    for (const forwarder of this.#forwarders) forwarder.restart();
  }

  /** Never rejects. */
  async close(): Promise<void> {
    this.#closed = true;
    this.#unsubscribe();
    this.transmitter.abort();
    this.#edgeWatch?.cancel();
    this.#channels?.close();
    await this.#client?.close();
    await this.#started;
  }

  async #start(): Promise<void> {
    const { config, clock, cluster, directory, telemetry } = this.#context;
    // Now, so that the first press need not wait for it. A failure is reported to that press.
    loadEncoder().catch(() => undefined);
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
      keys: keyServerOf(this.#context).issuer,
      protectSignalling: config.kms.clientKeys !== 'accepted',
      deferAnswer: true,
      maxCalls,
      dialect: config.dialect,
      resourcePriority: config.calls.resourcePriority,
      clock,
      ...this.#host.options,
    }));
    this.#channels = new Channels(this.#context, client, {
      channelOf: (call) => this.#channelOf(call),
      placed: (call) => this.follow(call),
      problem: (text) => this.#output.problem(text),
    });
    for (const event of ['registered', 'affiliations'] as const) client.on(event, () => this.#changed());
    client.on('disconnected', () => {
      this.#changed();
      this.#watchEdges(servers);
    });
    client.on('call', (call) => {
      this.follow(call);
      this.#host.incoming(call);
    });
    client.on('warning', (error) => {
      telemetry.log.warn({ user: user.id }, `a page's client: ${error.message}`);
      // Without a key the user misses calls or speech, and has no other sign of it.
      if (error.code === 'security' && !this.#closed) this.#output.problem(error.message);
    });
    this.#host.created?.(client, this.#channels);
    this.#changed();
    await client.register();
  }

  #channelOf(call: Call): string {
    return this.#host.channelOf?.(call) ?? channelOf(call);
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
    this.#edgeWatch = this.#context.clock.after(edgeCheckInterval, () => {
      if (this.#client?.registered) return;
      if (this.#edges().every((edge) => known.includes(edge))) this.#watchEdges(known);
      else this.#lose('The edge has been replaced, so this page registers anew', true);
    });
  }

  #lose(text: string, retry = false): void {
    if (!this.#closed) this.#output.lost(text, retry);
  }

  #changed(): void {
    if (!this.#client || this.#closed) return;
    this.#host.changed(this.#client);
    this.#channels?.joinChats();
  }
}
