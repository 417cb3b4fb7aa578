import { format1Kinds } from '../../shared/cluster/format-1/actor-kinds.ts';
import { isShardDestination } from '../../shared/cluster/packet.ts';
import { kindOf } from '../../shared/messages/address.ts';
import type { Host } from './host.ts';
import type { Write } from './journal.ts';
import type { Effect } from './turn.ts';

const maxPostponed = 10_000;

/**
 * During an upgrade, messages to kinds of actor that a core of format 1 does not have, such as a person's alarm. They
 * are stored until every core reads format 2. Such a core leaves their records alone, should it get this shard.
 */
export class PostponedEffects {
  readonly #host: Host;
  readonly #write: Write;
  readonly #effects = new Map<number, Effect>();

  constructor(host: Host, write: Write) {
    this.#host = host;
    this.#write = write;
  }

  /** Keeps the effect if it has to wait, and says so. */
  postpones(effect: Effect, nextSequence: () => number): boolean {
    const { cluster, telemetry } = this.#host;
    if (cluster.format > 1 || !isShardDestination(effect.destination) || format1Kinds.includes(kindOf(effect.actor)))
      return false;
    if (this.#effects.size >= maxPostponed) {
      telemetry.limitReached('postponed-messages');
      return false;
    }
    const sequence = nextSequence();
    this.#effects.set(sequence, effect);
    this.#write(`h ${sequence}`, effect, true);
    return true;
  }

  /** Those that can be sent now, oldest first. */
  takeReady(): Effect[] {
    if (this.#effects.size === 0 || this.#host.cluster.format === 1) return [];
    const ready = [...this.#effects].sort(([one], [other]) => one - other);
    this.#effects.clear();
    for (const [sequence] of ready) this.#write(`h ${sequence}`, undefined);
    return ready.map(([, effect]) => effect);
  }

  /** Returns whether the record is one of these. */
  load(record: string, value: unknown): boolean {
    if (record.startsWith('h ')) this.#effects.set(Number(record.slice(2)), value as Effect);
    return record.startsWith('h ');
  }

  rewrite(): void {
    this.#effects.forEach((effect, sequence) => this.#write(`h ${sequence}`, effect));
  }
}
