import { Gauge } from 'prom-client';
import { causeOf } from '../../shared/input/problem.ts';
import type { Timer } from '../../shared/time/clock.ts';
import { nextRound } from '../../shared/time/period.ts';
import type { NodeContext } from '../../shared/cluster/node.ts';
import type { Store } from '../../shared/cluster/store.ts';

const interval = 1000;
/** Shares of the store's memory limit. What lies above is kept for running calls, registrations and emergencies. */
const refuseFrom = 0.85;
const admitBelow = 0.8;

/** Watches how full the store is, so that ordinary calls are refused before it fills. */
export class StoreUsage {
  isNearlyFull = false;
  readonly #context: NodeContext;
  readonly #store: Store;
  readonly #gauge: Gauge;
  #timer: Timer | undefined;
  #stopped = false;
  #warned = false;

  constructor(context: NodeContext, store: Store) {
    this.#context = context;
    this.#store = store;
    this.#gauge = new Gauge({
      name: 'mcptt_store_memory_ratio',
      help: "Redis's memory in use, as a share of its maxmemory. 0 if it has no limit",
      registers: [context.telemetry.registry],
    });
    if (store.usage) void this.#check();
  }

  stop(): void {
    this.#stopped = true;
    this.#timer?.cancel();
  }

  async #check(): Promise<void> {
    const { clock, telemetry } = this.#context;
    try {
      const usage = (await this.#store.usage?.()) ?? 0;
      const isNearlyFull = usage >= (this.isNearlyFull ? admitBelow : refuseFrom);
      this.#gauge.set(usage);
      if (isNearlyFull && !this.isNearlyFull)
        telemetry.log.warn({ usage }, 'Redis is nearly full: only emergency calls are admitted');
      if (!isNearlyFull && this.isNearlyFull) telemetry.log.info({ usage }, 'Redis has room again');
      this.isNearlyFull = isNearlyFull;
    } catch (error) {
      // An outage is reported elsewhere. A refusal, as by an ACL that forbids INFO, would go unnoticed.
      const isRefusal = error instanceof Error && error.name === 'ReplyError';
      if (isRefusal && !this.#warned) telemetry.log.warn(`cannot tell how full Redis is: ${causeOf(error)}`);
      this.#warned ||= isRefusal;
    }
    if (!this.#stopped) this.#timer = clock.after(nextRound(clock, interval), () => void this.#check());
  }
}
