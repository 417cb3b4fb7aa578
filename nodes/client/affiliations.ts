import type { Presence } from '../../shared/bodies/documents.ts';
import { randomToken } from '../../shared/sip/dialog.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { ClientError } from './api/errors.ts';
import { expectSuccess, newUsage } from './sip/exchange.ts';
import { forever, preferredService } from './sip/headers.ts';
import { within } from './sip/pause.ts';
import { type Send, Subscription } from './sip/subscription.ts';
import type { UserAgent } from './sip/user-agent.ts';

/** How long the NOTIFY with the outcome may take. */
const outcomeWait = 10_000;
/** How long a NOTIFY may lag behind the request to select a group. */
const imposedWait = 3000;

interface Watcher {
  changed(groups: readonly Identity[]): void;
  /** The subscription needs to be renewed. */
  lapsed(): void;
}

/** The groups that this client is affiliated to (TS 24.379 9.2.1), as the server last reported them. */
export class Affiliations {
  groups: readonly Identity[] = [];
  readonly #agent: UserAgent;
  readonly #watcher: Watcher;
  readonly #subscription: Subscription;
  /** Asked for and not yet confirmed. */
  #affiliating: readonly Identity[] = [];
  #settled = true;
  #publicationId: string | undefined;
  #notifications = 0;
  readonly #waiters = new Set<() => void>();
  #changes: Promise<unknown> = Promise.resolve();
  /** The user has left these, and a server that starts afresh would affiliate to some of them again. */
  readonly #left = new Set<Identity>();
  /** What held before the server was lost, until it holds again. */
  #lost: readonly Identity[] | undefined;

  constructor(agent: UserAgent, watcher: Watcher) {
    const { service, user, clientId } = agent.settings;
    this.#agent = agent;
    this.#watcher = watcher;
    const request = { event: 'presence', expires: forever, info: { requestUri: user }, filter: clientId };
    this.#subscription = new Subscription(agent, service, request, {
      notified: ({ presence, subscriptionState }) =>
        presence && subscriptionState?.state !== 'terminated' && this.#notified(presence),
      expiring: () => watcher.lapsed(),
      terminated: () => watcher.lapsed(),
    });
  }

  /** 9.2.1.3, after each registration. */
  async restore(send: Send): Promise<void> {
    const before = (this.#lost ??= this.groups);
    const seen = this.#notifications;
    expectSuccess('The affiliation subscription', await this.#subscription.renew(send));
    await this.#until(() => this.#notifications > seen && this.#settled);
    const wanted = [...new Set([...before, ...this.groups])].filter((group) => !this.#left.has(group));
    if (!this.#holds(wanted)) await this.#publish(wanted, send);
    this.#lost = undefined;
  }

  /** False if the server no longer knows the subscription. */
  async audit(send: Send): Promise<boolean> {
    if (!this.#subscription.active) return false;
    const { status } = await this.#subscription.refresh(send);
    return status !== 481 && status !== 404;
  }

  /** One change at a time, since each PUBLISH replaces the whole set. */
  change(join: readonly Identity[], leave: readonly Identity[], send: Send): Promise<void> {
    const change = this.#changes.then(async () => {
      const wanted = [...new Set([...this.groups, ...this.#affiliating, ...join])];
      const reported = await this.#publish(
        wanted.filter((group) => !leave.includes(group)),
        send,
      );
      for (const group of leave) if (wanted.includes(group)) this.#left.add(group);
      if (!reported) throw new ClientError('unreachable', 'The server did not report the outcome of the affiliation');
      const refused = join.filter((group) => !this.groups.includes(group));
      if (refused.length === 0) return;
      const causes = 'no such group, not a member, or too many affiliations';
      throw new ClientError('refused', `Affiliation to ${refused.join(', ')} was refused: ${causes}`);
    });
    this.#changes = change.catch(() => undefined);
    return change;
  }

  /** True if the server reports the group soon. Publishing before it has would undo the rest of a dispatcher's change. */
  expect(group: Identity): Promise<boolean> {
    return this.#until(() => this.groups.includes(group), imposedWait);
  }

  stop(): void {
    this.#subscription.forget();
  }

  /** 9.2.1.2. False if no NOTIFY told the outcome. */
  async #publish(wanted: readonly Identity[], send: Send): Promise<boolean> {
    const { settings } = this.#agent;
    const publicationId = randomToken();
    const tuple = { id: settings.clientId, affiliations: wanted.map((group) => ({ group })) };
    const content = {
      ...preferredService(settings),
      event: 'presence',
      expires: wanted.length > 0 ? forever : 0,
      info: { requestUri: settings.user },
      presence: { entity: settings.user, tuples: [tuple], publicationId },
    };
    const usage = newUsage(settings.sipId, settings.service);
    expectSuccess('Affiliation', await send({ usage, method: 'PUBLISH', content }));
    return this.#until(() => this.#settled && (this.#publicationId === publicationId || this.#holds(wanted)));
  }

  #holds(wanted: readonly Identity[]): boolean {
    return wanted.length === this.groups.length && wanted.every((group) => this.groups.includes(group));
  }

  #notified({ tuples, publicationId }: Presence): void {
    const own = tuples.find(({ id }) => id.toLowerCase() === this.#agent.settings.clientId)?.affiliations ?? [];
    const having = (wanted: string): Identity[] =>
      own.flatMap(({ group, status = 'affiliated' }) => (group && status === wanted ? [group] : []));
    const groups = having('affiliated');
    const same = this.#holds(groups);
    this.groups = groups;
    this.#affiliating = having('affiliating');
    this.#settled = groups.length === own.length;
    this.#publicationId = publicationId ?? this.#publicationId;
    this.#notifications++;
    if (!this.#lost) for (const group of groups) this.#left.delete(group);
    for (const waiter of this.#waiters) waiter();
    if (!same) this.#watcher.changed(groups);
  }

  async #until(holds: () => boolean, wait = outcomeWait): Promise<boolean> {
    if (holds()) return true;
    let waiter = (): void => undefined;
    const met = new Promise<true>((resolve) => (waiter = () => void (holds() && resolve(true))));
    this.#waiters.add(waiter);
    const outcome = await within(this.#agent, wait, met);
    this.#waiters.delete(waiter);
    return outcome ?? false;
  }
}
