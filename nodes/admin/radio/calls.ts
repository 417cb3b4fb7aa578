import { isRecorded } from '../../../shared/actor/recording.ts';
import type { GroupCall, MissedCall, PrivateCall } from '../../../shared/console/radio-protocol.ts';
import { addressOf } from '../../../shared/messages/address.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import { type Call, type Client, ClientError } from '../../client/index.ts';
import { ask, inspect } from '../api/inspection.ts';
import type { AdminContext } from '../http/server.ts';
import { channelOf, type Channels } from '../position/channels.ts';
import type { HostedClient } from '../position/hosted-client.ts';
import { named } from './people.ts';

/** A change of network is shorter. After this, others must not go on talking to a page that hears nothing. */
const leaveCallsAfter = 20_000;
const maxMissed = 20;
const busyHere = 486;

const privateCallOf = ({ calls }: Client, except?: Call): Call | undefined =>
  calls.findLast((call) => call.group === undefined && call !== except && call.state !== 'ended');

/** Which calls a radio takes. While its page is away it answers none, so that nobody believes they are heard. */
export class RadioCalls {
  missed: readonly MissedCall[] = [];
  readonly #context: AdminContext;
  readonly #hosted: HostedClient;
  readonly #changed: () => void;
  /** Groups whose call this radio left, or never joined, while its page was away. */
  readonly #left = new Set<Identity>();
  readonly #declined = new WeakSet<Call>();
  /** The calls in which another user has the floor. */
  readonly #taken = new WeakSet<Call>();
  #away = false;
  #leaving: Timer | undefined;

  constructor(context: AdminContext, hosted: HostedClient, changed: () => void) {
    this.#context = context;
    this.#hosted = hosted;
    this.#changed = changed;
  }

  incoming(call: Call): void {
    if (call.group === undefined) return this.#incomingPrivate(call);
    if (!this.#away) this.#answer(call);
  }

  followed(call: Call): void {
    if (call.talker !== undefined) this.#taken.add(call);
    call.on('floor', ({ type }) => {
      if (type === 'taken') this.#taken.add(call);
      else if (type === 'idle' || type === 'granted') this.#taken.delete(call);
      this.#changed();
    });
    void call.ended.then(() => this.#away && call.group && this.#left.add(call.group as Identity));
  }

  place(user: Identity): void {
    this.#hosted.attempt(async (client) => {
      if (privateCallOf(client)) throw new Error('End this private call first');
      const placing = client.callUser(user, { onProgress: this.#changed });
      this.#changed();
      try {
        this.#hosted.follow(await placing);
      } catch (error) {
        if (!(error instanceof ClientError && error.code === 'cancelled')) throw error;
      } finally {
        this.#changed();
      }
    });
  }

  answer(): void {
    this.#hosted.attempt(async (client) => {
      const call = privateCallOf(client);
      if (call?.state === 'ringing') await call.answer();
    });
  }

  hangUp(): void {
    this.#hosted.attempt(async (client) => {
      const call = privateCallOf(client);
      if (call) this.#declined.add(call);
      await call?.hangUp();
    });
  }

  setAway(away: boolean): void {
    if (this.#away === away) return;
    this.#away = away;
    this.#leaving?.cancel();
    if (!away) return this.#hosted.attempt((client, channels) => this.#rejoin(client, channels));
    // The hosted client would only join a chat group's call again.
    const leave = ({ calls }: Client): Promise<unknown> =>
      Promise.all(
        calls.filter(({ type, state }) => type !== 'chat' && state !== 'ringing').map((call) => call.hangUp()),
      );
    this.#leaving = this.#context.clock.after(leaveCallsAfter, () => this.#hosted.attempt(leave));
  }

  close(): void {
    this.#leaving?.cancel();
  }

  groupCalls(client: Client, channels: Channels): GroupCall[] {
    return client.affiliations.flatMap((group) => {
      const call = channels.callFor(group as Identity);
      if (call?.state !== 'active') return [];
      // Under privacy the floor is taken by nobody in particular.
      const talker =
        call.talker === undefined && !this.#taken.has(call) ? undefined : named(this.#context, call.talker);
      return { group, channel: channelOf(call), priority: call.priority, talker };
    });
  }

  privateCall(client: Client): PrivateCall | undefined {
    const call = privateCallOf(client);
    if (!call || call.state === 'ended') return undefined;
    return {
      peer: { ...named(this.#context, call.peer), id: channelOf(call) },
      state: call.state,
      automatic: call.commencement === 'auto',
      priority: call.priority,
      recorded: isRecorded(this.#context) && !call.encrypted,
      encrypted: call.encrypted,
      duplex: !call.floorControl,
      peerTalks: this.#taken.has(call),
    };
  }

  #answer(call: Call): void {
    // It may have been cancelled meanwhile, which is no news to the user.
    call.answer().catch(() => undefined);
  }

  #incomingPrivate(call: Call): void {
    const missed = { peer: named(this.#context, call.peer), at: this.#context.clock.now() };
    let answered = false;
    call.once('active', () => (answered = true));
    void call.ended.then(() => {
      if (answered || this.#declined.has(call)) return;
      this.missed = [...this.missed, missed].slice(-maxMissed);
      this.#changed();
    });
    this.#hosted.attempt(async (client) => {
      const other = privateCallOf(client, call);
      if (call.state !== 'ringing') return;
      if (other && (call.priority !== 'emergency' || other.priority === 'emergency')) return call.decline(busyHere);
      if (this.#away) call.ring();
      await other?.hangUp();
    });
  }

  async #rejoin(client: Client, channels: Channels): Promise<void> {
    for (const call of client.calls) if (call.group && call.state === 'ringing') this.#answer(call);
    const left = [...this.#left].filter((group) => !channels.callFor(group));
    this.#left.clear();
    const rejoin = async (group: Identity): Promise<unknown> =>
      (await ask(this.#context, addressOf('group', group), inspect))?.call && channels.callOn(group);
    await Promise.all(left.map(rejoin));
  }
}
