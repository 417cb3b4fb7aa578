import { LRUCache } from 'lru-cache';
import { readXcapDiff, xcapDiffType } from '../../../shared/bodies/xcap-diff.ts';
import { MikeyError } from '../../../shared/security/errors.ts';
import { readIMessage } from '../../../shared/security/mikey.ts';
import type { SipContent } from '../../../shared/sip-content/content.ts';
import { bytesOf } from '../../../shared/sip-content/opaque-parts.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import { type KeyPayload, type KeyPayloads, keySignerAt, readKeyPayloads } from '../../../shared/xcap/group-keys.ts';
import { documentAt, groupKeysPath } from '../../../shared/xcap/selector.ts';
import { ClientError, toClientError } from '../api/errors.ts';
import { failureOf } from '../sip/exchange.ts';
import { within } from '../sip/pause.ts';
import type { Registration } from '../sip/registration.ts';
import { StandingSubscription } from '../sip/standing-subscription.ts';
import { EarlySpeech } from './early-speech.ts';
import { type GroupKey, keyIdsOf } from './group-key.ts';
import type { CallKeys, Keyring } from './keyring.ts';

/** How long a call waits for its group's key. */
const keyWait = 10_000;
/** A key that is no longer listed still opens speech for this long, for a talker whose notification was late. */
const retirement = 60_000;
const retryDelay = 5000;
/** Groups that were called without being affiliated to. */
const maxCalled = 32;

interface Held {
  readonly key: GroupKey;
  /** When the server stopped listing it. */
  retiredAt?: number;
}

interface Owner {
  keyring(): Promise<Keyring>;
  warn(error: ClientError): void;
}

/** The keys of this user's encrypted groups, as the group server notifies them (TS 24.481 6.3.13.2.1). */
export class GroupKeys {
  readonly #registration: Registration;
  readonly #owner: Owner;
  readonly #subscription: StandingSubscription;
  #affiliated: readonly Identity[] = [];
  readonly #called = new LRUCache<Identity, true>({ max: maxCalled });
  readonly #held = new Map<Identity, Held[]>();
  /** By subscribed group: the patches that it is part of, once its keys have been notified. */
  readonly #patches = new Map<Identity, readonly Identity[]>();
  /** The keys that have been dropped, by group and GUK-ID, so that none comes back. */
  readonly #dropped = new LRUCache<string, true>({ maxSize: 4096, sizeCalculation: () => 1 });
  readonly #waiters = new Set<(failure?: ClientError) => void>();
  /** By group, for as long as any waits. */
  readonly #early = new Map<Identity, EarlySpeech>();
  #opening = Promise.resolve();
  #retry: Timer | undefined;

  constructor(registration: Registration, owner: Owner) {
    const { service, user } = registration.agent.settings;
    this.#registration = registration;
    this.#owner = owner;
    const content = (): SipContent => ({
      event: 'xcap-diff',
      info: { requestUri: user },
      recipients: this.#wanted().map((group) => ({ uri: groupKeysPath(group) })),
    });
    this.#subscription = new StandingSubscription(registration, service, content, (notify) => this.#onNotify(notify));
  }

  /** Keys are fetched as soon as the user is affiliated, so that no call waits for one. */
  follow(affiliated: readonly Identity[]): void {
    const wanted = this.#wanted();
    this.#affiliated = affiliated;
    if (affiliated.some((group) => !wanted.includes(group))) this.renew();
  }

  renew(): void {
    if (this.#wanted().length > 0) void this.#subscription.renew();
  }

  stop(): void {
    this.#retry?.cancel();
    this.#subscription.stop();
    this.#held.clear();
    for (const early of this.#early.values()) early.stop();
    this.#early.clear();
  }

  /** Whether the group is known to be encrypted. */
  has(group: Identity): boolean {
    return this.#usable(group).length > 0;
  }

  /** What protects a call in this group, through every change of key. Rejects with a ClientError if no key comes. */
  async forCall(group: Identity): Promise<CallKeys> {
    if (!this.#sendingKey(group)) await this.#await(group);
    return {
      send: {
        protect: (packet) =>
          (this.#sendingKey(group) ?? noKey(group, 'it has expired or was withdrawn')).sender.protect(packet),
      },
      receive: { unprotect: (packet) => this.#unprotect(group, packet) },
      holdForKey: (packet, play) => this.#holdForKey(group, packet, play),
    };
  }

  async #await(group: Identity): Promise<void> {
    let waiter: (failure?: ClientError) => void = () => undefined;
    const met = new Promise<ClientError | true>((resolve) => {
      waiter = (failure) => void (this.#sendingKey(group) ? resolve(true) : failure && resolve(failure));
    });
    this.#waiters.add(waiter);
    this.#called.set(group, true);
    void this.#subscription.renew().then((response) => {
      if (response.status >= 300) waiter(failureOf('The subscription to its keys', response));
    });
    const outcome = await within(this.#registration.agent, keyWait, met);
    this.#waiters.delete(waiter);
    if (outcome !== true) noKey(group, outcome?.message ?? 'the server sent none');
  }

  #wanted(): Identity[] {
    return [...new Set([...this.#affiliated, ...this.#called.keys()])];
  }

  /** Newest first. */
  #usable(group: Identity): GroupKey[] {
    const now = this.#registration.agent.settings.clock.now();
    const listed = (this.#held.get(group) ?? []).filter(
      ({ key, retiredAt }) => retiredAt === undefined && key.terms.expiresAt > now,
    );
    return listed.map(({ key }) => key).sort((one, other) => other.terms.order - one.terms.order);
  }

  /** A patched group talks under the patch's key. Of a group's keys, the one activated last is used, or else the first to come. */
  #sendingKey(group: Identity): GroupKey | undefined {
    const now = this.#registration.agent.settings.clock.now();
    const choices = [...(this.#patches.get(group) ?? []), group].map((id) => this.#usable(id));
    return choices.flat().find(({ terms }) => terms.activatesAt <= now) ?? choices.flat().at(-1);
  }

  #holdForKey(group: Identity, packet: Buffer, play: () => void): boolean {
    if (!keyIdsOf(packet, 1) || this.#hasKeyFor(group, packet)) return false;
    const early =
      this.#early.get(group) ?? new EarlySpeech(this.#registration.agent.settings.clock, () => this.#missKey(group));
    this.#early.set(group, early);
    early.add(packet, play);
    return true;
  }

  /** Its notification may have been lost, so the keys are asked for again. */
  #missKey(group: Identity): void {
    this.#early.delete(group);
    this.#owner.warn(new ClientError('security', `Speech in ${group} was not heard: its key has not come`));
    this.renew();
  }

  #playEarlySpeech(): void {
    for (const [group, early] of this.#early) {
      early.release((packet) => this.#hasKeyFor(group, packet));
      if (early.isEmpty) this.#early.delete(group);
    }
  }

  #hasKeyFor(group: Identity, packet: Buffer): boolean {
    return [group, ...(this.#patches.get(group) ?? [])].some((id) =>
      this.#held.get(id)?.some(({ key }) => key.isNamedBy(packet)),
    );
  }

  #unprotect(group: Identity, packet: Buffer): Buffer | undefined {
    const now = this.#registration.agent.settings.clock.now();
    for (const id of [group, ...(this.#patches.get(group) ?? [])]) {
      for (const { key, retiredAt = now } of this.#held.get(id) ?? []) {
        const clear = now - retiredAt < retirement ? key.unprotect(packet) : undefined;
        if (clear) return clear;
      }
    }
    return undefined;
  }

  #onNotify(content: SipContent): void {
    const body = bytesOf(content, xcapDiffType);
    if (!body) return;
    const { root, elements } = readXcapDiff(body);
    for (const { sel, content: payloads } of elements) {
      const name = documentAt(sel);
      if (name?.kind !== 'group-keys' || !this.#wanted().includes(name.group)) continue;
      this.#opening = this.#opening.then(() => this.#take(name.group, keySignerAt(root), readKeyPayloads(payloads)));
    }
  }

  async #take(group: Identity, signer: string, { own, regrouped }: KeyPayloads): Promise<void> {
    const ended = this.#patches.get(group)?.filter((id) => !regrouped.some((patch) => patch.group === id)) ?? [];
    await this.#replace(group, signer, own);
    for (const patch of regrouped) await this.#replace(patch.group, signer, patch.keys);
    this.#patches.set(
      group,
      regrouped.map((patch) => patch.group),
    );
    const stillPatched = [...this.#patches.values()].flat();
    for (const id of ended) if (!stillPatched.includes(id) && !this.#called.has(id)) this.#held.delete(id);
    this.#playEarlySpeech();
    for (const waiter of this.#waiters) waiter();
  }

  /** If a listed key is refused, the old ones stay: a forged notification must not take them away. */
  async #replace(group: Identity, signer: string, payloads: readonly KeyPayload[]): Promise<void> {
    const { agent } = this.#registration;
    const before = this.#held.get(group) ?? [];
    try {
      const listed: Held[] = [];
      for (const { mikey } of payloads) listed.push({ key: await this.#open(group, signer, mikey, before) });
      const now = agent.settings.clock.now();
      const retired = before.filter(({ key }) => !listed.some((one) => one.key === key));
      // When all are withdrawn, the same key may rightly come again, as when a member is put back.
      if (listed.length > 0) for (const { key } of retired) this.#dropped.set(`${group} ${key.terms.ownId}`, true);
      const kept = retired
        .map(({ key, retiredAt = now }) => ({ key, retiredAt }))
        .filter(({ retiredAt }) => now - retiredAt < retirement);
      if (listed.length + kept.length > 0) this.#held.set(group, [...listed, ...kept]);
      else this.#held.delete(group);
      this.#playEarlySpeech();
    } catch (cause) {
      const error = new ClientError(
        'security',
        `A key of ${group} was refused: ${toClientError(cause, 'security').message}`,
        { cause },
      );
      this.#owner.warn(error);
      for (const waiter of this.#waiters) waiter(error);
      if (agent.closed.aborted) return;
      this.#retry?.cancel();
      this.#retry = agent.settings.clock.after(cause instanceof MikeyError ? 12 * retryDelay : retryDelay, () =>
        this.renew(),
      );
    }
  }

  async #open(group: Identity, signer: string, mikey: Buffer, held: readonly Held[]): Promise<GroupKey> {
    const message = readIMessage(mikey);
    if (this.#dropped.has(`${group} ${message.csbId}`)) throw new MikeyError('replayed', 'its key has been replaced');
    const known = held.find(({ key }) => key.terms.ownId === message.csbId);
    return known?.key ?? (await this.#owner.keyring()).openGroupKey(message, signer, group);
  }
}

function noKey(group: Identity, reason: string): never {
  throw new ClientError('security', `There is no key for ${group}: ${reason}`);
}
