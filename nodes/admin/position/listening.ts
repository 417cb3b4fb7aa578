import type { NodeContext } from '../../../shared/cluster/node.ts';
import type { PositionReport } from '../../../shared/console/protocol.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import type { Client } from '../../client/index.ts';
import type { HostedClient } from './hosted-client.ts';

const retryPause = 5000;

interface Owner {
  changed(): void;
  problem(text: string): void;
}

/** Keeps a console affiliated to the groups that its dispatcher listens to, and says when it cannot be. */
export class Listening {
  readonly #context: NodeContext;
  readonly #user: Identity;
  readonly #hosted: HostedClient;
  readonly #owner: Owner;
  readonly #wanted = new Set<Identity>();
  /** How many changes are under way for each group. Until they end, what the client reports of it is no news. */
  readonly #changing = new Map<Identity, number>();
  /** Wanted and not heard, with the reason. */
  readonly #suspended = new Map<Identity, string>();
  readonly #unsubscribe: () => void;
  #client: Client | undefined;
  #retry: Timer | undefined;

  constructor(context: NodeContext, user: Identity, hosted: HostedClient, owner: Owner) {
    this.#context = context;
    this.#user = user;
    this.#hosted = hosted;
    this.#owner = owner;
    this.#unsubscribe = context.directory.onChange(() => this.#suspended.size > 0 && this.#retryAfter(500));
  }

  get suspended(): PositionReport['suspended'] {
    return [...this.#suspended].map(([group, reason]) => ({ group, reason }));
  }

  set(group: Identity, on: boolean): void {
    this.#suspended.delete(group);
    if (on) return this.#affiliate(group);
    this.#wanted.delete(group);
    this.#change(group, (_client, channels) => channels.stopListening(group));
  }

  /** After each change of the client's affiliations. */
  review(client: Client): void {
    this.#client = client;
    if (!client.registered) return;
    const heard = client.affiliations as readonly Identity[];
    for (const group of heard.filter((one) => !this.#changing.has(one))) {
      this.#wanted.add(group);
      if (this.#suspended.delete(group)) this.#owner.problem(`You hear ${this.#nameOf(group)} again`);
    }
    for (const group of this.#wanted) {
      if (!heard.includes(group) && !this.#changing.has(group) && !this.#suspended.has(group)) this.#affiliate(group);
    }
  }

  close(): void {
    this.#client = undefined;
    this.#unsubscribe();
    this.#retry?.cancel();
  }

  #affiliate(id: Identity): void {
    const { directory } = this.#context;
    const group = directory.group(id);
    const isMember = [id, ...(group?.constituents ?? [])].some((one) => directory.group(one)?.members.has(this.#user));
    if (!isMember) {
      this.#wanted.delete(id);
      this.#suspended.delete(id);
      const why = group ? `${this.#nameOf(this.#user)} is not a member` : 'it does not exist any more';
      return this.#owner.problem(`You do not hear ${this.#nameOf(id)}: ${why}`);
    }
    this.#wanted.add(id);
    if (group?.disabled) return this.#suspend(id, 'it is disabled');
    this.#change(id, (client) =>
      client.affiliate(id).catch(() => {
        if (!this.#wanted.has(id)) return;
        const isFull = client.affiliations.length >= (directory.user(this.#user)?.maxAffiliations ?? 0);
        this.#suspend(id, isFull ? 'you listen to as many groups as you may' : 'the platform has not accepted it yet');
        this.#retryAfter(retryPause);
      }),
    );
  }

  #suspend(group: Identity, reason: string): void {
    if (this.#suspended.get(group) === reason) return;
    this.#suspended.set(group, reason);
    this.#owner.problem(`You do not hear ${this.#nameOf(group)}: ${reason}`);
    this.#owner.changed();
  }

  #change(group: Identity, action: Parameters<HostedClient['attempt']>[0]): void {
    this.#changing.set(group, (this.#changing.get(group) ?? 0) + 1);
    this.#hosted.attempt(action, () => {
      const left = (this.#changing.get(group) ?? 1) - 1;
      if (left > 0) this.#changing.set(group, left);
      else this.#changing.delete(group);
      this.#owner.changed();
    });
  }

  #retryAfter(pause: number): void {
    this.#retry?.cancel();
    if (!this.#client) return;
    this.#retry = this.#context.clock.after(pause, () => {
      for (const group of [...this.#suspended.keys()]) if (!this.#changing.has(group)) this.#affiliate(group);
      this.#owner.changed();
    });
  }

  #nameOf(id: Identity): string {
    const { directory } = this.#context;
    return (directory.group(id) ?? directory.user(id))?.name ?? id;
  }
}
