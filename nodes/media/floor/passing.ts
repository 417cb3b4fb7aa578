import type { FloorMessage } from '../../../shared/floor/floor-message.ts';
import { anonymous, type Identity, toIdentity } from '../../../shared/sip/identity.ts';
import {
  type Announcement,
  type FloorControl,
  type FloorContext,
  indicatorOf,
  type Joining,
  type Party,
  type FloorHandover,
} from './control.ts';

/**
 * Arbitrates nothing: all speech passes. In `relay` mode floor messages pass too, as the participating function of
 * TS 24.380 6.4 forwards them. In `open` mode there are none.
 */
export class PassingFloor implements FloorControl {
  readonly #context: FloorContext;
  readonly #parties = new Set<Party>();
  /** The controlling function may speak before the user's leg has joined. */
  #status: Announcement | undefined;
  #talker: Identity | undefined;

  constructor(context: FloorContext) {
    this.#context = context;
  }

  adopt(parties: Iterable<Party>): void {
    for (const party of parties) this.#parties.add(party);
  }

  join(party: Party, { request }: Joining): boolean {
    if (!this.#parties.has(party)) this.resendState(party);
    this.#parties.add(party);
    if (request) this.receive(party, { type: 'request', indicator: indicatorOf(this.#context.rules()) });
    return false;
  }

  leave(party: Party): void {
    this.#parties.delete(party);
  }

  rulesChanged(): void {
    // No timer runs here.
  }

  receive(from: Party, message: FloorMessage): void {
    if (this.#context.rules().mode !== 'relay') return;
    const fromUpstream = from.participant.role === 'upstream';
    // The partner trusts what we send, so a client must not be able to name another user or a route.
    const passed = fromUpstream ? message : { ...message, user: undefined, track: undefined };
    let talker = this.#talker;
    for (const party of this.#parties) {
      if (party === from) continue;
      party.send(passed);
      if (fromUpstream && message.type === 'granted') talker = party.participant.user;
    }
    if (fromUpstream && message.type === 'granted') this.#status = undefined;
    if (fromUpstream && (message.type === 'taken' || message.type === 'idle')) {
      this.#status = { ...message, ackRequired: undefined };
      talker = message.type === 'taken' ? (toIdentity(message.grantedParty) ?? anonymous) : undefined;
    }
    if (talker === this.#talker) return;
    this.#talker = talker;
    this.#context.changed();
  }

  speech(): boolean {
    return true;
  }

  resendState(party: Party): void {
    if (this.#status && party.participant.role !== 'upstream') party.send(this.#status);
  }

  announcement(): Announcement | undefined {
    return this.#status;
  }

  report(): ReturnType<FloorControl['report']> {
    return { talker: this.#talker, queue: [] };
  }

  stop(): FloorHandover {
    return { queue: [] };
  }
}
