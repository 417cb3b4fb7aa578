import { LRUCache } from 'lru-cache';
import type { NodeContext } from '../../shared/cluster/node.ts';
import { type EventRecord, maxLadderSpans } from '../../shared/history/event.ts';
import { TokenBuckets } from '../../shared/security/token-buckets.ts';
import { readTrace } from '../../shared/telemetry/traces.ts';
import type { Timer } from '../../shared/time/clock.ts';
import { isUrgent } from './backlog.ts';

/** Long enough for the response and its ACK to be in the trace. */
const settlingTime = 1500;
/** Reading a trace makes every node search its spans, which a flood of refusals must not multiply. */
const burst = 50;
const interval = 500;

type Context = Pick<NodeContext, 'clock' | 'cluster' | 'telemetry'>;

/** Reads the traces of refused and emergency calls from the nodes, before they forget them. */
export class Ladders {
  readonly #context: Context;
  readonly #keep: (trace: string, spans: readonly unknown[]) => void;
  readonly #allowance: TokenBuckets;
  readonly #due = new Map<string, Timer>();
  /** Emergency calls that are running. They are read again when they end. */
  readonly #emergencies = new LRUCache<string, true>({ maxSize: 10_000, sizeCalculation: () => 1 });

  constructor(context: Context, keep: (trace: string, spans: readonly unknown[]) => void) {
    this.#context = context;
    this.#keep = keep;
    this.#allowance = new TokenBuckets(context.clock, burst, interval);
  }

  /** Whether the event's ladder will be kept. */
  consider(event: EventRecord, trace: string): boolean {
    const { clock, telemetry } = this.#context;
    const urgent = event.type !== 'talk' && isUrgent(event);
    if (urgent) this.#emergencies.set(trace, true);
    const ended = event.type === 'call-ended' && this.#emergencies.delete(trace);
    if (!urgent && !ended && event.type !== 'call-refused') return false;
    if (this.#due.has(trace)) return true;
    if (!this.#allowance.spend(urgent || ended ? 'emergency' : 'refusal')) {
      telemetry.limitReached('history-ladders');
      return false;
    }
    this.#due.set(
      trace,
      clock.after(settlingTime, () => void this.#read(trace)),
    );
    return true;
  }

  /** Reads now what is due. */
  async flush(): Promise<void> {
    await Promise.all([...this.#due.keys()].map((trace) => this.#read(trace)));
  }

  async #read(trace: string): Promise<void> {
    this.#due.get(trace)?.cancel();
    this.#due.delete(trace);
    const spans = await readTrace(this.#context.cluster, trace);
    if (spans.length > 0) this.#keep(trace, spans.slice(0, maxLadderSpans));
  }
}
