import { randomUUID } from 'node:crypto';
import type { PositionReport, PrivateCallRequest } from '../../../shared/console/protocol.ts';
import { addressOf } from '../../../shared/messages/address.ts';
import type { KeySource } from '../../../shared/security/keys.ts';
import { anonymous, type Identity } from '../../../shared/sip/identity.ts';
import { type Call, type Client, ClientError } from '../../client/index.ts';
import type { AdminContext } from '../http/server.ts';
import { explain } from './explain.ts';
import { HostedClient, type PageOutput } from './hosted-client.ts';
import { Listening } from './listening.ts';
import { standBy } from './standby.ts';
import type { Transmitter } from './transmitter.ts';

export interface PositionEvents extends PageOutput {
  changed(report: PositionReport): void;
  /** `caller` is absent if they withheld their identity. */
  missed(caller: string | undefined): void;
}

/** A dispatcher's position: the hosted client of one console. It hears what it is affiliated to, and its groups' emergencies. */
export class Position {
  readonly transmitter: Transmitter;
  readonly #context: AdminContext;
  readonly #user: Identity;
  readonly #events: PositionEvents;
  readonly #hosted: HostedClient;
  readonly #listening: Listening;
  readonly #clientId = `urn:uuid:${randomUUID()}`;
  readonly #privateChannels = new WeakMap<Call, string>();
  #client: Client | undefined;
  #leaveStandby: (() => void) | undefined;

  constructor(context: AdminContext, user: Identity, after: Promise<unknown>, events: PositionEvents, keys: KeySource) {
    this.#context = context;
    this.#user = user;
    this.#events = events;
    this.#hosted = new HostedClient(context, user, after, events, {
      options: { clientId: this.#clientId, keys },
      channelOf: (call) => this.#channelOf(call),
      created: (client) => this.#created(client),
      changed: () => this.#changed(),
      incoming: (call) => this.#incoming(call),
    });
    this.#listening = new Listening(context, user, this.#hosted, {
      changed: () => this.#changed(),
      problem: (text) => events.problem(text),
    });
    this.transmitter = this.#hosted.transmitter;
  }

  listen(group: Identity, on: boolean): void {
    this.#listening.set(group, on);
  }

  /** Lifts the user's limit on calls, and has the console invited to any call of its groups that it is not in. */
  attach(): void {
    const message = { type: 'console-attached', clientId: this.#clientId } as const;
    this.#hosted.attempt(() => this.#context.cluster.tell(addressOf('user', this.#user), message));
  }

  answer(channel: string): void {
    this.#hosted.attempt(async (client) => {
      const call = this.#privateCall(client, channel);
      if (call?.state === 'ringing') await call.answer();
    });
  }

  hangUp(channel: string): void {
    this.#hosted.attempt(async (client) => this.#privateCall(client, channel)?.hangUp());
  }

  callUser({ user, emergency, encrypted }: PrivateCallRequest): void {
    this.#hosted.attempt(async (client) => {
      if (client.calls.some((call) => !call.group && call.peer === user)) return;
      const placing = client.callUser(user, { priority: emergency ? 'emergency' : 'normal', encrypted });
      this.#changed();
      try {
        const call = await placing;
        this.#hosted.follow(call);
        this.#closeCallBacks(user as Identity);
      } catch (error) {
        if (error instanceof ClientError && error.code === 'cancelled') return;
        const name = this.#context.directory.user(user as Identity)?.name ?? user;
        this.#events.problem(`No call to ${name}. ${explain(error)}`);
      } finally {
        this.#afterPlacing(client);
      }
    });
  }

  /** Starts an emergency call in a group, or makes its running call one. */
  raiseEmergency(group: Identity): void {
    this.#hosted.attempt(async (client, channels) => {
      try {
        const call = await channels.callOn(group, { priority: 'emergency' });
        if (call.priority !== 'emergency') await call.upgrade('emergency');
      } finally {
        this.#afterPlacing(client);
      }
    });
  }

  /** Never rejects. */
  close(): Promise<void> {
    this.#client = undefined;
    this.#listening.close();
    this.#leaveStandby?.();
    return this.#hosted.close();
  }

  /** A radio stays in its emergency state, which makes every later call an emergency call. A console must not. */
  #afterPlacing(client: Client): void {
    client.inEmergency = false;
    this.#changed();
  }

  /** A private call has a channel of its own, since two calls may have the same peer, or none that is known. */
  #channelOf(call: Call): string {
    if (call.group) return call.group;
    const channel = this.#privateChannels.get(call) ?? `sip:${randomUUID()}@call.invalid`;
    this.#privateChannels.set(call, channel);
    return channel;
  }

  #privateCall(client: Client, channel: string): Call | undefined {
    return client.calls.find((call) => !call.group && this.#channelOf(call) === channel);
  }

  #created(client: Client): void {
    this.#client = client;
    this.#leaveStandby = standBy(this.#context, client, (text) => this.#events.problem(text));
    client.on('registered', () => this.attach());
    // The page reads both through the API. With no listener, the client would refuse them.
    for (const event of ['message', 'call-back'] as const) client.on(event, () => undefined);
  }

  #incoming(call: Call): void {
    if (call.group !== undefined || call.commencement === 'auto') this.#hosted.attempt(() => call.answer());
    if (call.group !== undefined) return;
    let isAnswered = false;
    call.once('active', () => (isAnswered = true));
    void call.ended.then(({ reason }) => {
      if (!isAnswered && reason !== 'declined' && reason !== 'local') this.#events.missed(peerOf(call));
    });
  }

  /** Only a call that was answered is a call back. */
  #closeCallBacks(from: Identity): void {
    const { cluster, config } = this.#context;
    for (const user of [this.#user, `sip:mcptt@${config.domain}` as Identity]) {
      const message = { type: 'close-call-back', user, from, outcome: 'called', by: this.#user } as const;
      this.#hosted.attempt(() => cluster.tell(addressOf('inbox', user), message));
    }
  }

  #changed(): void {
    const client = this.#client;
    if (!client) return;
    this.#listening.review(client);
    const { user, registered, affiliations: listening, calls } = client;
    const groupCalls = calls.flatMap(({ group, state, priority }) =>
      group && state === 'active' ? [{ group, priority }] : [],
    );
    const privateCalls = calls
      .filter(({ group }) => group === undefined)
      .map((call) => ({
        channel: this.#channelOf(call),
        peer: peerOf(call),
        direction: call.direction,
        state: call.state,
        emergency: call.priority === 'emergency',
        encrypted: call.encrypted,
      }));
    this.#events.changed({
      user,
      registered,
      listening,
      suspended: this.#listening.suspended,
      groupCalls,
      privateCalls,
    });
  }
}

const peerOf = ({ peer }: Call): string | undefined => (peer === anonymous ? undefined : peer);
