import { type Address, kindOf } from '../../shared/messages/address.ts';
import type { ActorMessage } from '../../shared/messages/index.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import type { TraceContext } from '../../shared/telemetry/telemetry.ts';
import type { Host } from './host.ts';

export interface Letter {
  readonly actor: Address;
  readonly body: unknown;
  readonly trace?: TraceContext;
}

const maxWaiting = 20_000;

/**
 * Messages for groups whose document is being fetched. They are stored and acknowledged, so that a slow group server
 * holds up these groups and not their whole shard.
 */
export class WaitingRoom {
  /** The actors whose messages can now be taken. */
  readonly called: Address[] = [];
  readonly #host: Host;
  readonly #write: (record: string, value: unknown) => void;
  readonly #nextSequence: () => number;
  readonly #wake: () => void;
  readonly #waiting = new Map<Address, Map<string, Letter>>();
  #size = 0;

  constructor(
    host: Host,
    write: (record: string, value: unknown) => void,
    nextSequence: () => number,
    wake: () => void,
  ) {
    this.#host = host;
    this.#write = write;
    this.#nextSequence = nextSequence;
    this.#wake = wake;
  }

  /** Keeps the letter if its actor has to wait, and says so. */
  holds({ actor, body, trace }: Letter): boolean {
    if (this.#size === 0 || !this.#waiting.has(actor)) {
      const fetched = this.#size < maxWaiting ? this.#fetch(actor, body) : undefined;
      if (!fetched) return false;
      this.#callAfter(fetched, actor);
    }
    const [record, letter] = [`p ${this.#nextSequence()}`, { actor, body, trace }];
    this.#seat(record, letter);
    this.#write(record, letter);
    if (this.#size > maxWaiting) {
      this.#host.telemetry.limitReached('group-fetch-queue');
      this.#callAfter(Promise.resolve(), actor);
    }
    return true;
  }

  take(actor: Address): Letter[] {
    const letters = this.#waiting.get(actor) ?? new Map<string, Letter>();
    this.#waiting.delete(actor);
    this.#size -= letters.size;
    for (const record of letters.keys()) this.#write(record, undefined);
    return [...letters.values()];
  }

  load(records: readonly (readonly [string, unknown])[]): void {
    const inOrder = records.toSorted(([one], [other]) => Number(one.slice(2)) - Number(other.slice(2)));
    for (const [record, value] of inOrder) {
      const letter = value as Letter;
      const { actor, body } = letter;
      if (!this.#waiting.has(actor)) this.#callAfter(this.#fetch(actor, body) ?? Promise.resolve(), actor);
      this.#seat(record, letter);
    }
  }

  rewrite(): void {
    for (const letters of this.#waiting.values()) letters.forEach((letter, record) => this.#write(record, letter));
  }

  #seat(record: string, letter: Letter): void {
    this.#waiting.set(letter.actor, (this.#waiting.get(letter.actor) ?? new Map<string, Letter>()).set(record, letter));
    this.#size++;
  }

  #fetch(actor: Address, body: unknown): Promise<void> | undefined {
    const group = groupNamedBy(body as ActorMessage);
    return group && kindOf(actor) === 'group' ? this.#host.directory.fetchGroup(group) : undefined;
  }

  #callAfter(fetched: Promise<void>, actor: Address): void {
    void fetched.then(() => {
      this.called.push(actor);
      this.#wake();
    });
  }
}

function groupNamedBy(message: ActorMessage): Identity | undefined {
  return message.type === 'directory-changed' ? message.id : 'group' in message ? message.group : undefined;
}
