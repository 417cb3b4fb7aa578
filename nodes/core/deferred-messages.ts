import type { TraceContext } from '../../shared/actor/trace.ts';
import { type Address, kindOf } from '../../shared/messages/address.ts';
import { type ActorMessage, groupNamedBy } from '../../shared/messages/index.ts';
import type { Host } from './host.ts';
import type { Write } from './journal.ts';

export interface LocalMessage {
  readonly actor: Address;
  readonly body: unknown;
  readonly trace?: TraceContext;
}

const maxWaiting = 20_000;

/**
 * Messages for groups whose document is being fetched. They are stored and acknowledged, so that a slow group server
 * holds up these groups and not their whole shard.
 */
export class DeferredMessages {
  /** The actors whose messages can now be taken. */
  readonly ready: Address[] = [];
  readonly #host: Host;
  readonly #write: Write;
  readonly #nextSequence: () => number;
  readonly #wake: () => void;
  readonly #waiting = new Map<Address, Map<string, LocalMessage>>();
  #size = 0;

  constructor(host: Host, write: Write, nextSequence: () => number, wake: () => void) {
    this.#host = host;
    this.#write = write;
    this.#nextSequence = nextSequence;
    this.#wake = wake;
  }

  /** Keeps the message if its actor has to wait, and says so. */
  defers({ actor, body, trace }: LocalMessage): boolean {
    if (this.#size === 0 || !this.#waiting.has(actor)) {
      const fetched = this.#size < maxWaiting ? this.#fetch(actor, body) : undefined;
      if (!fetched) return false;
      this.#readyAfter(fetched, actor);
    }
    const [record, envelope] = [`p ${this.#nextSequence()}`, { actor, body, trace }];
    this.#keep(record, envelope);
    this.#write(record, envelope);
    if (this.#size > maxWaiting) {
      this.#host.telemetry.limitReached('group-fetch-queue');
      this.#readyAfter(Promise.resolve(), actor);
    }
    return true;
  }

  take(actor: Address): LocalMessage[] {
    const envelopes = this.#waiting.get(actor) ?? new Map<string, LocalMessage>();
    this.#waiting.delete(actor);
    this.#size -= envelopes.size;
    for (const record of envelopes.keys()) this.#write(record, undefined);
    return [...envelopes.values()];
  }

  load(records: readonly (readonly [string, unknown])[]): void {
    const inOrder = records.toSorted(([one], [other]) => Number(one.slice(2)) - Number(other.slice(2)));
    for (const [record, value] of inOrder) {
      const envelope = value as LocalMessage;
      const { actor, body } = envelope;
      if (!this.#waiting.has(actor)) this.#readyAfter(this.#fetch(actor, body) ?? Promise.resolve(), actor);
      this.#keep(record, envelope);
    }
  }

  rewrite(): void {
    for (const envelopes of this.#waiting.values())
      envelopes.forEach((envelope, record) => this.#write(record, envelope));
  }

  #keep(record: string, envelope: LocalMessage): void {
    this.#waiting.set(
      envelope.actor,
      (this.#waiting.get(envelope.actor) ?? new Map<string, LocalMessage>()).set(record, envelope),
    );
    this.#size++;
  }

  #fetch(actor: Address, body: unknown): Promise<void> | undefined {
    const group = groupNamedBy(actor, body as ActorMessage);
    return group && kindOf(actor) === 'group' ? this.#host.directory.fetchGroup(group) : undefined;
  }

  #readyAfter(fetched: Promise<void>, actor: Address): void {
    void fetched.then(() => {
      this.ready.push(actor);
      this.#wake();
    });
  }
}
