import { hash } from 'node:crypto';
import { Webhook as Signer } from 'standardwebhooks';
import type { Config } from '../../shared/config/config.ts';
import { type HistoryEvent, matches } from '../../shared/history/event.ts';
import { eventsAfter } from '../../shared/history/search.ts';
import { causeOf } from '../../shared/input/problem.ts';
import type { RecorderContext } from './context.ts';

type Settings = Config['webhooks'][number];

const requestTimeout = 10_000;
/** One recorder serves a webhook. Another takes over once this has passed since the last renewal. */
const leaseTime = 30_000;
const renewalInterval = 10_000;
/** After a crash, what was delivered in this time before it is delivered again. */
const saveInterval = 1000;
const pollInterval = 2000;
const longestDelay = 60_000;
/** These blame the event and not the receiver, so the event is given up after a few tries. */
const rejections = [400, 413, 422];
const triesIfRejected = 3;

/** Delivers the stored events to one receiver, in order. It reads the history, so a slow receiver delays only itself. */
export class Webhook {
  readonly #context: RecorderContext;
  readonly #settings: Settings;
  readonly #id: string;
  /** For logs and metrics. A URL's path may hold a secret. */
  readonly #name: string;
  readonly #signer: Signer;
  readonly #stopping = new AbortController();
  #running: Promise<void> | undefined;
  /** The last event that is done with, while this recorder has the lease. */
  #position: number | undefined;
  #saved = { position: 0, at: -Infinity };
  #failing: { since: number; tries: number } | undefined;
  #stale = false;
  #resume: (() => void) | undefined;

  constructor(context: RecorderContext, settings: Settings, index: number) {
    const { url, secret } = settings;
    this.#context = context;
    this.#settings = settings;
    this.#id = hash('sha256', url).slice(0, 32);
    this.#name = `${index}:${new URL(url).host}`;
    this.#signer = secret.startsWith('whsec_')
      ? new Signer(secret)
      : new Signer(Buffer.from(secret), { format: 'raw' });
    context.metrics.webhookLag.set({ webhook: this.#name }, 0);
    for (const outcome of ['delivered', 'failed', 'given-up']) this.#count(outcome, 0);
  }

  /** A new webhook begins with the next event that is stored. */
  start(): void {
    this.#running = this.#run();
  }

  /** Events have been stored. */
  wake(): void {
    this.#stale = true;
    if (!this.#failing) this.#resume?.();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    this.#resume?.();
    await this.#running;
    if (this.#position !== undefined) await this.#renew(0).catch(() => undefined);
  }

  async #run(): Promise<void> {
    const { clock } = this.#context;
    while (!this.#stopping.signal.aborted) {
      this.#stale = false;
      // The writer reports a database that is away.
      const delay = await this.#deliverPage().catch(() => pollInterval);
      if (delay === 0 || this.#stopping.signal.aborted || (this.#stale && !this.#failing)) continue;
      await new Promise<void>((resolve) => {
        const timer = clock.after(delay, resolve);
        this.#resume = () => (timer.cancel(), resolve());
      });
    }
  }

  /** Resolves with how long to wait before the next page. */
  async #deliverPage(): Promise<number> {
    const after = await this.#leased();
    if (after === undefined) return pollInterval;
    const events = await eventsAfter(this.#context.store, after, 200);
    for (const event of events) {
      if (matches(event, this.#settings)) {
        if (this.#stopping.signal.aborted || (await this.#leased()) === undefined) return pollInterval;
        if (!(await this.#deliver(event))) return Math.min(longestDelay, 500 * 2 ** (this.#failing?.tries ?? 0));
      }
      this.#position = Number(event.id);
    }
    return events.length > 0 ? 0 : pollInterval;
  }

  /** The position, if this recorder has the lease. It takes or renews the lease when that is due. */
  async #leased(): Promise<number | undefined> {
    const age = this.#context.clock.now() - this.#saved.at;
    const hasMoved = this.#position !== undefined && this.#position !== this.#saved.position;
    if (age < 0 || age >= (hasMoved ? saveInterval : renewalInterval)) await this.#renew(leaseTime);
    return this.#position;
  }

  async #renew(duration: number): Promise<void> {
    const { store, clock, cluster, config, metrics } = this.#context;
    const [id, owner, now] = [this.#id, cluster.node, clock.now()];
    this.#position = await store.write(async (transaction, state) => {
      const row = await transaction.selectFrom('history_webhooks').selectAll().where('id', '=', id).executeTakeFirst();
      const isOurs = row?.owner === owner;
      if (config.cluster && row && !isOurs && row.owned_until > now) return undefined;
      const known = (isOurs ? this.#position : undefined) ?? row?.last_event ?? Infinity;
      const next = { id, owner, owned_until: now + duration, last_event: Math.min(known, state.last_event) };
      await transaction
        .insertInto('history_webhooks')
        .values(next)
        .onConflict((conflict) => conflict.column('id').doUpdateSet(next))
        .execute();
      return next.last_event;
    });
    this.#saved = { position: this.#position ?? 0, at: now };
    if (this.#position !== undefined) return;
    this.#failing = undefined;
    metrics.webhookLag.set({ webhook: this.#name }, 0);
  }

  /** False if the event must be tried again. */
  async #deliver(event: HistoryEvent): Promise<boolean> {
    const { clock, metrics, telemetry } = this.#context;
    const webhook = this.#name;
    const outcome = await this.#post(event).catch((error: Error) => causeOf(error.cause ?? error));
    if (this.#stopping.signal.aborted && typeof outcome === 'string') return false;
    const delivered = typeof outcome === 'number' && outcome >= 200 && outcome < 300;
    const failing = delivered ? undefined : (this.#failing ?? { since: clock.now(), tries: 0 });
    if (failing && ++failing.tries === 1)
      telemetry.log.warn({ webhook, outcome }, 'a webhook fails, and is tried again');
    const givenUp = failing && rejections.includes(Number(outcome)) && failing.tries >= triesIfRejected;
    if (givenUp)
      telemetry.log.error({ webhook, outcome, event: event.id }, 'a webhook rejects an event, which is passed over');
    this.#count(delivered ? 'delivered' : givenUp ? 'given-up' : 'failed');
    this.#failing = givenUp ? undefined : failing;
    metrics.webhookLag.set({ webhook }, this.#failing ? (clock.now() - this.#failing.since) / 1000 : 0);
    return this.#failing === undefined;
  }

  /** As Standard Webhooks 1.0 has it. A redirect is a failure: events go only to the configured address. */
  async #post(event: HistoryEvent): Promise<number> {
    const body = JSON.stringify(event);
    // With the time, since a restored history gives out some ids again.
    const id = `evt_${event.id}_${event.at}`;
    const now = new Date(this.#context.clock.now());
    const request = new AbortController();
    const abort = (): void => request.abort(new Error(`no answer in ${requestTimeout / 1000} s`));
    const timer = this.#context.clock.after(requestTimeout, abort);
    this.#stopping.signal.addEventListener('abort', abort);
    try {
      const response = await fetch(this.#settings.url, {
        method: 'POST',
        body,
        redirect: 'manual',
        signal: request.signal,
        headers: {
          'content-type': 'application/json',
          'webhook-id': id,
          'webhook-timestamp': String(Math.floor(now.getTime() / 1000)),
          'webhook-signature': this.#signer.sign(id, now, body),
        },
      });
      await response.body?.cancel();
      return response.status;
    } finally {
      timer.cancel();
      this.#stopping.signal.removeEventListener('abort', abort);
    }
  }

  #count(outcome: string, requests = 1): void {
    this.#context.metrics.deliveries.inc({ webhook: this.#name, outcome }, requests);
  }
}
