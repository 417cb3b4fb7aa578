// The model: what users may expect of the platform, kept from what they did and not from what it stores.
import type { Call, Client } from '../../nodes/client/index.ts';

interface Distress {
  located?: boolean;
  acknowledged?: boolean;
  /** Since the last attempt. The platform may have refused it, or have more to cancel. */
  cancelled?: boolean;
}

export class Expectations {
  readonly story: string[] = [];
  readonly breaches: string[] = [];
  readonly #distress = new Map<string, Distress>();
  /** Each radio's latitudes since its last attempt that gave one. It may report any of them. */
  readonly #places = new Map<Client, number[]>();
  readonly #protected = new Map<Call, Client>();
  /** By group, since its channel was last idle: who has left its call, and whether a rule may have kept somebody out. */
  readonly #left = new Map<string, Set<Client>>();
  readonly #restricted = new Set<string>();

  breach(text: string) {
    this.breaches.push(`step ${this.story.length} (${this.story.at(-1)}): ${text}`);
  }

  attempted(client: Client, location?: { latitude: number }) {
    const before = this.#distress.get(client.user);
    this.#distress.set(client.user, { ...before, located: before?.located || !!location, cancelled: false });
    if (location) this.#places.set(client, [location.latitude]);
  }

  moved(client: Client, location?: { latitude: number }) {
    if (location) this.#places.set(client, [...(this.#places.get(client) ?? []), location.latitude]);
  }

  cancelled(user: string) {
    Object.assign(this.#distress.get(user) ?? {}, { cancelled: true });
    this.#release(user);
  }

  acknowledged(user: string) {
    Object.assign(this.#distress.get(user) ?? {}, { acknowledged: true });
  }

  closed(user: string) {
    this.#distress.delete(user);
    this.#release(user);
  }

  /** An emergency call lasts until its caller leaves or cancels, or an operator closes the alarm. */
  protect(client: Client, call: Call) {
    this.#protected.set(call, client);
  }

  releaseAll() {
    this.#protected.clear();
  }

  left(client: Client, call: Call) {
    this.#protected.delete(call);
    if (call.group) this.#left.set(call.group, (this.#left.get(call.group) ?? new Set<Client>()).add(client));
  }

  observe(group: string, isIdle: boolean, hasRules: boolean) {
    if (isIdle) {
      this.#left.delete(group);
      this.#restricted.delete(group);
    }
    if (hasRules) this.#restricted.add(group);
  }

  isReachable(client: Client, channel: readonly string[]) {
    return !channel.some((group) => this.#restricted.has(group) || this.#left.get(group)?.has(client));
  }

  check(alarms: readonly { user: string; location?: { latitude: number } }[]) {
    for (const { user } of alarms)
      if (!this.#distress.has(user)) this.breach(`${user} has an alarm and asked for no help`);
    for (const [user, { located, acknowledged, cancelled }] of this.#distress) {
      const own = alarms.filter((alarm) => alarm.user === user);
      const shown = own[0]?.location?.latitude;
      const places = [...this.#places].flatMap(([client, latitudes]) => (client.user === user ? latitudes : []));
      if (own.length === 0 && acknowledged && cancelled) this.#distress.delete(user);
      else if (own.length !== 1) this.breach(`${user} has ${own.length} alarms`);
      else if (shown === undefined ? located : !places.some((place) => Math.abs(place - shown) < 0.01))
        this.breach(`${user} is at ${places.join(' or ')}, and is shown at ${shown}`);
    }
    for (const [call, { user }] of this.#protected) {
      if (call.state !== 'active') this.breach(`the emergency call of ${user} on ${call.group} has ended`);
    }
  }

  #release(user: string) {
    for (const [call, client] of this.#protected) if (client.user === user) this.#protected.delete(call);
  }
}
