import { queuePosition } from '../../../shared/floor/floor-fields.ts';
import { type Claim, precedes } from './claim.ts';
import type { ParticipantMachine } from './participant-machine.ts';

/** The active floor request queue: by rank, then priority, then arrival. */
export class FloorQueue {
  readonly claims: Claim[] = [];
  readonly #told = new WeakMap<Claim, number>();

  find(key: string): Claim | undefined {
    return this.claims.find(({ machine }) => machine.key === key);
  }

  insert(claim: Claim): void {
    const behind = this.claims.findIndex((other) => precedes(claim, other));
    this.claims.splice(behind < 0 ? this.claims.length : behind, 0, claim);
  }

  remove(matches: (claim: Claim) => boolean): Claim[] {
    const removed = this.claims.filter(matches);
    for (const claim of removed) this.claims.splice(this.claims.indexOf(claim), 1);
    return removed;
  }

  /** 6.3.5.4.7 */
  tellPosition(machine: ParticipantMachine, indicator: number): void {
    const index = this.claims.findIndex((claim) => claim.machine.key === machine.key);
    const claim = this.claims[index];
    if (claim) this.#told.set(claim, index);
    const queue = { position: claim ? index + 1 : queuePosition.notQueued, priority: claim?.priority ?? 0 };
    machine.send({ type: 'queue-position-info', queue, indicator });
  }

  /** Tells each participant whose position has changed, unless it only waits here to pre-empt and has no queueing. */
  tellChanges(indicator: number): void {
    this.claims.forEach((claim, index) => {
      if (claim.machine.queueing && this.#told.get(claim) !== index) this.tellPosition(claim.machine, indicator);
    });
  }
}
