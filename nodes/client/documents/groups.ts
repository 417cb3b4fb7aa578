import { readXcapDiff, xcapDiffType } from '../../../shared/bodies/xcap-diff.ts';
import type { SipContent } from '../../../shared/sip-content/content.ts';
import { bytesOf } from '../../../shared/sip-content/opaque-parts.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import { groupPath, profilePath } from '../../../shared/xcap/selector.ts';
import { ClientError, toClientError } from '../api/errors.ts';
import { expectSuccess } from '../sip/exchange.ts';
import { within } from '../sip/pause.ts';
import type { Registration } from '../sip/registration.ts';
import { StandingSubscription } from '../sip/standing-subscription.ts';
import { fetchGroup, fetchProfile, type GroupInfo } from './xcap.ts';

const firstWait = 30_000;
const retryDelay = 10_000;

interface Owner {
  changed(groups: readonly GroupInfo[]): void;
  warn(error: ClientError): void;
}

/** The user's groups, kept up to date from its profile and their documents (TS 24.484 and TS 24.481, 6.3.13). */
export class Groups {
  list: readonly GroupInfo[] = [];
  readonly subscription: StandingSubscription;
  readonly #registration: Registration;
  readonly #owner: Owner;
  readonly #profile: string;
  #listed: readonly (GroupInfo & { id: Identity })[] = [];
  /** By path: the entity tag last notified, and what was fetched under which tag. */
  readonly #notified = new Map<string, string>();
  readonly #fetched = new Map<string, { readonly tag: string; readonly group?: Omit<GroupInfo, 'id'> }>();
  #root = '';
  /** The subscription has been given other groups, and the NOTIFY for that has yet to come. */
  #awaitsGroups = false;
  #updating = Promise.resolve();
  #retry: Timer | undefined;
  #settle: ((outcome: ClientError | true) => void) | undefined;

  constructor(registration: Registration, owner: Owner) {
    const { service, user } = registration.agent.settings;
    this.#registration = registration;
    this.#owner = owner;
    this.#profile = profilePath(user);
    const content = (): SipContent => ({
      event: 'xcap-diff',
      info: { requestUri: user },
      recipients: [this.#profile, ...this.#listed.map(({ id }) => groupPath(id))].map((uri) => ({ uri })),
    });
    this.subscription = new StandingSubscription(registration, service, content, (notify) => this.#onNotify(notify));
  }

  /** Resolves once the list is complete. */
  async start(): Promise<void> {
    const settled = new Promise<ClientError | true>((resolve) => (this.#settle = resolve));
    expectSuccess('The subscription to documents', await this.subscription.renew());
    const outcome = await within(this.#registration.agent, firstWait, settled);
    if (outcome !== true) throw outcome ?? new ClientError('unreachable', 'The server reported no user profile');
  }

  stop(): void {
    this.#retry?.cancel();
    this.subscription.stop();
  }

  #onNotify(content: SipContent): void {
    const body = bytesOf(content, xcapDiffType);
    if (!body) return;
    const { root, documents } = readXcapDiff(body);
    this.#root = root;
    this.#awaitsGroups = false;
    const wanted = new Set([this.#profile, ...this.#listed.map(({ id }) => groupPath(id))]);
    for (const { sel, newTag } of documents) {
      if (newTag !== undefined && wanted.has(sel)) this.#notified.set(sel, newTag);
      else this.#notified.delete(sel);
    }
    this.#updateSoon();
  }

  #updateSoon(): void {
    const { agent } = this.#registration;
    this.#retry?.cancel();
    this.#updating = this.#updating
      .then(() => this.#update())
      .catch((cause: unknown) => {
        if (agent.closed.aborted) return;
        const error = toClientError(cause, 'unreachable');
        if (this.#settle) this.#settle(error);
        else this.#owner.warn(error);
        this.#settle = undefined;
        this.#retry?.cancel();
        this.#retry = agent.settings.clock.after(retryDelay, () => this.#updateSoon());
      });
  }

  async #update(): Promise<void> {
    const { settings } = this.#registration.agent;
    const profileTag = this.#outdated(this.#profile);
    if (profileTag !== undefined) {
      const before = this.#listed;
      this.#listed = await fetchProfile(settings, this.#root, this.#profile);
      this.#fetched.set(this.#profile, { tag: profileTag });
      for (const { id } of before.filter((old) => !this.#listed.some(({ id }) => id === old.id))) {
        this.#notified.delete(groupPath(id));
        this.#fetched.delete(groupPath(id));
      }
      if (this.#listed.map(({ id }) => id).join() !== before.map(({ id }) => id).join()) {
        this.#awaitsGroups = true;
        void this.subscription.renew();
      }
    }
    if (this.#awaitsGroups) return;
    for (const path of this.#listed.map(({ id }) => groupPath(id))) {
      const tag = this.#outdated(path);
      if (tag !== undefined) this.#fetched.set(path, { tag, group: await fetchGroup(settings, this.#root, path) });
    }
    const list = this.#listed.map((entry) => ({ ...entry, ...this.#fetched.get(groupPath(entry.id))?.group }));
    const isSame = JSON.stringify(list) === JSON.stringify(this.list);
    this.list = list;
    if (!isSame) this.#owner.changed(list);
    this.#settle?.(true);
    this.#settle = undefined;
  }

  /** The tag to fetch under, unless that has been done. */
  #outdated(path: string): string | undefined {
    const tag = this.#notified.get(path);
    return tag === this.#fetched.get(path)?.tag ? undefined : tag;
  }
}
