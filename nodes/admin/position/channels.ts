import { patchedWith } from '../../../shared/actor/directory.ts';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import { maxConsoleCalls } from '../../../shared/messages/units.ts';
import { anonymous, type Identity } from '../../../shared/sip/identity.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import { type Call, type Client, ClientError, type GroupCallOptions } from '../../client/index.ts';
import { explain } from './explain.ts';

const rejoinPause = 2000;
const refusedRejoinPause = 30_000;
/** Each has two sockets. */
export const maxCalls = maxConsoleCalls;

/** A channel is a group, or the other user of a private call. */
export const channelOf = (call: Call): string => call.group ?? call.peer ?? anonymous;

interface Owner {
  channelOf(call: Call): string;
  /** A call that was placed here has been set up. */
  placed(call: Call): void;
  problem(text: string): void;
}

/** Finds or places the call on each channel of a hosted client. */
export class Channels {
  readonly #context: NodeContext;
  readonly #client: Client;
  readonly #owner: Owner;
  readonly #placing = new Map<string, Promise<Call>>();
  /** The chat groups that are not to be joined just now. */
  readonly #paused = new Map<string, Timer>();
  #closed = false;

  constructor(context: NodeContext, client: Client, owner: Owner) {
    this.#context = context;
    this.#client = client;
    this.#owner = owner;
  }

  /** A patch and all its groups are one channel. */
  callFor(channel: Identity): Call | undefined {
    const calls = this.#client.calls.filter(({ state }) => state !== 'calling');
    const { directory } = this.#context;
    const channels = [channel, ...directory.temporaryGroupsOf(channel), ...patchedWith(directory, channel)];
    return channels.flatMap((id) => calls.filter((call) => this.#owner.channelOf(call) === id))[0];
  }

  /** `options` apply only if the call has to be placed. */
  callOn(channel: Identity, options?: GroupCallOptions): Promise<Call> {
    const running = this.callFor(channel);
    if (running && options?.broadcast && !running.broadcast)
      return Promise.reject(new Error('Not broadcast: the group has a call. Release that first'));
    if (running) return Promise.resolve(running);
    const placing =
      this.#placing.get(channel) ?? this.#place(channel, options).finally(() => this.#placing.delete(channel));
    this.#placing.set(channel, placing);
    return placing;
  }

  /** De-affiliates, and leaves the group's call. */
  async stopListening(group: Identity): Promise<void> {
    const client = this.#client;
    await client.deaffiliate(group);
    const call = this.callFor(group);
    // A patch's call may still be heard through another of its groups.
    if (!client.affiliations.some((other) => this.callFor(other as Identity) === call)) await call?.hangUp();
  }

  /** The highest that the user has there: a floor request that names none gets only the default. */
  priorityOn(channel: Identity): number | undefined {
    const { directory } = this.#context;
    const groups = [channel, ...(directory.group(channel)?.constituents ?? [])];
    const priorities = groups.map(
      (id) => directory.group(id)?.members.get(this.#client.user as Identity)?.priority ?? 0,
    );
    return Math.max(...priorities) || undefined;
  }

  /** Nobody is invited to a chat group's call, so a listener stays in it, and goes back if it ends. */
  joinChats(): void {
    if (this.#closed || !this.#client.registered) return;
    for (const group of this.#client.affiliations as readonly Identity[]) {
      if (this.#context.directory.group(group)?.type !== 'chat' || this.callFor(group)) continue;
      if (this.#paused.has(group) || this.#placing.has(group)) continue;
      this.callOn(group).catch((error: unknown) => {
        const refused = error instanceof ClientError && error.code === 'refused';
        if (refused && !this.#closed)
          this.#owner.problem(
            `${this.#context.directory.group(group)?.name ?? group} cannot be heard. ${explain(error)}`,
          );
        this.#pause(group, refused ? refusedRejoinPause : rejoinPause);
      });
    }
  }

  ended(call: Call): void {
    if (call.type === 'chat') this.#pause(this.#owner.channelOf(call), rejoinPause);
  }

  close(): void {
    this.#closed = true;
    for (const timer of this.#paused.values()) timer.cancel();
  }

  #pause(group: string, pause: number): void {
    if (this.#closed) return;
    this.#paused.get(group)?.cancel();
    const resume = (): void => {
      this.#paused.delete(group);
      this.joinChats();
    };
    this.#paused.set(group, this.#context.clock.after(pause, resume));
  }

  async #place(id: Identity, options?: GroupCallOptions): Promise<Call> {
    const client = this.#client;
    const group = this.#context.directory.group(id);
    if (!group) throw new Error('The group or private call does not exist any more');
    if (client.calls.length >= maxCalls) throw new Error(`A page takes part in at most ${maxCalls} calls`);
    if (![id, ...group.constituents].some((one) => client.affiliations.includes(one))) await client.affiliate(id);
    // Their calls are about to be merged into this one, and the talker would hear themselves through them.
    const merged = client.calls.filter((call) => group.constituents.includes(this.#owner.channelOf(call) as Identity));
    await Promise.all(merged.map((call) => call.hangUp()));
    // An affiliation brings an invitation to a call that is running.
    const invited = this.callFor(id);
    if (invited) return invited;
    const call = await client.callGroup(id, { type: group.type, floorPriority: this.priorityOn(id), ...options });
    this.#owner.placed(call);
    return call;
  }
}
