import type { ConferenceInfo } from '../../../shared/bodies/documents.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { ClientError } from '../api/errors.ts';
import { outcome } from '../api/outcome.ts';
import { expectSuccess } from '../sip/exchange.ts';
import { acceptMcptt } from '../sip/headers.ts';
import { within } from '../sip/pause.ts';
import type { Registration } from '../sip/registration.ts';
import { type Send, Subscription } from '../sip/subscription.ts';

const notifyWait = 10_000;
/** The largest group. */
const maxUsers = 10_000;

/** Who is in a group call: the conference event package (TS 24.379 10.1.3.2, RFC 4575). */
export class Roster {
  readonly #registration: Registration;
  readonly #subscription: Subscription;
  readonly #changed: (users: readonly string[]) => void;
  readonly #send: Send;
  readonly #users = new Set<string>();
  readonly #first = outcome<true>();
  #version: number | undefined;

  constructor(
    registration: Registration,
    group: Identity,
    session: string,
    changed: (users: readonly string[]) => void,
  ) {
    const request = { ...acceptMcptt, event: 'conference', expires: 3600, info: { requestUri: group } };
    this.#registration = registration;
    this.#changed = changed;
    this.#send = (outgoing) => registration.request(outgoing);
    this.#subscription = new Subscription(registration.agent, session, request, {
      notified: ({ conference }) => conference && this.#notified(conference),
      expiring: () => this.renew(),
      terminated: () => this.#first.resolve(true),
    });
  }

  get users(): readonly string[] {
    return [...this.#users];
  }

  async watch(): Promise<readonly string[]> {
    if (!this.#subscription.active)
      expectSuccess('The list of participants', await this.#subscription.renew(this.#send));
    await within(this.#registration.agent, notifyWait, this.#first.promise);
    if (this.#version === undefined) throw new ClientError('refused', 'The server sent no list of participants');
    return this.users;
  }

  renew(): void {
    if (this.#subscription.active) void this.#subscription.renew(this.#send);
  }

  /** The server ends the subscription with the call, and a last NOTIFY that finds nobody ends it too. */
  stop(): void {
    this.#subscription.forget();
    this.#first.resolve(true);
  }

  #notified({ state, version, users }: ConferenceInfo): void {
    // RFC 4575 4.6: after a gap, a refresh brings the whole state.
    if (state === 'partial' && version !== (this.#version ?? NaN) + 1) return this.renew();
    if (state === 'full') this.#users.clear();
    for (const { entity, endpoints } of users) {
      if (endpoints.length === 0) this.#users.delete(entity);
      else if (this.#users.size < maxUsers) this.#users.add(entity);
    }
    this.#version = version;
    this.#first.resolve(true);
    this.#changed(this.users);
  }
}
