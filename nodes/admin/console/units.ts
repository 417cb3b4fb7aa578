import type { NodeContext } from '../../../shared/cluster/node.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import type { PlatformEvent } from '../../../shared/messages/events.ts';
import { dispatchTopic, type UnitReport } from '../../../shared/messages/units.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import { readUnits } from '../api/units.ts';

const maxUnits = 100_000;
/** Small, so that the questions of a page do not hold up the calls of a core. */
const unitsOnPage = 200;
/** The feed is best effort, so everything is read again now and then. */
const [readAgainAfter, retryAfter] = [300_000, 3000];

export interface UnitListener {
  unitChanged(user: Identity): void;
  /** A message or a call-back request has come, or has changed. */
  inboxChanged(event: PlatformEvent): void;
}

/** This node's copy of every position and status, kept while it has a console. */
export class Units {
  readonly #context: NodeContext;
  readonly #listeners = new Set<UnitListener>();
  #units = new Map<Identity, UnitReport>();
  /** While everything is being read: the units that the feed has reported meanwhile. The feed's copy is the newer. */
  #reported: Set<Identity> | undefined;
  #unsubscribe: (() => void) | undefined;
  #timer: Timer | undefined;
  /** Whether everything has been read once, or else why not. */
  state: 'reading' | 'complete' | { readonly fault: string } = 'reading';

  constructor(context: NodeContext) {
    this.#context = context;
  }

  get(user: Identity): UnitReport | undefined {
    return this.#units.get(user);
  }

  users(): Iterable<Identity> {
    return this.#units.keys();
  }

  /** Returns how to stop. */
  listen(listener: UnitListener): () => void {
    if (this.#listeners.add(listener).size === 1) {
      this.#unsubscribe = this.#context.cluster.subscribe(dispatchTopic, (events) => {
        for (const event of events as PlatformEvent[]) this.#apply(event);
      });
      void this.#readAll();
    }
    return () => {
      if (!this.#listeners.delete(listener) || this.#listeners.size > 0) return;
      this.#unsubscribe?.();
      this.#timer?.cancel();
      [this.#units, this.#reported, this.state] = [new Map<Identity, UnitReport>(), undefined, 'reading'];
    };
  }

  #apply(event: PlatformEvent): void {
    if (event.type !== 'location' && event.type !== 'status' && event.type !== 'unit-changed') {
      for (const listener of this.#listeners) listener.inboxChanged(event);
      return;
    }
    const { user } = event;
    const known = { user, ...this.#units.get(user) };
    this.#reported?.add(user);
    if (event.type === 'location') this.#set({ ...known, position: event.position });
    else this.#set(event.type === 'status' ? { ...known, status: event.status } : event.unit);
  }

  #set(unit: UnitReport): void {
    const { user, position, status } = unit;
    if (!position && !status) this.#units.delete(user);
    else if (this.#units.has(user) || this.#units.size < maxUnits) this.#units.set(user, unit);
    else return this.#context.telemetry.limitReached('console-units');
    for (const listener of this.#listeners) listener.unitChanged(user);
  }

  async #readAll(): Promise<void> {
    const reported = (this.#reported = new Set<Identity>());
    const gone = new Set(this.#units.keys());
    let [after, state]: [string | undefined, Units['state']] = [undefined, 'complete'];
    try {
      do {
        const { items, next } = await readUnits(this.#context, { after, limit: unitsOnPage });
        if (this.#reported !== reported) return;
        for (const unit of items) {
          gone.delete(unit.user);
          this.#merge(unit, reported.has(unit.user));
        }
        after = next;
      } while (after !== undefined);
      for (const user of gone) if (!reported.has(user)) this.#set({ user });
    } catch (error) {
      state = { fault: causeOf(error) };
    }
    if (this.#reported !== reported) return;
    [this.#reported, this.state] = [undefined, state];
    this.#timer = this.#context.clock.after(
      state === 'complete' ? readAgainAfter : retryAfter,
      () => void this.#readAll(),
    );
  }

  #merge(read: UnitReport, isReported: boolean): void {
    const known = this.#units.get(read.user);
    const { position = read.position, status = read.status } = isReported && known ? known : read;
    if (position?.at !== known?.position?.at || status?.at !== known?.status?.at)
      this.#set({ user: read.user, position, status });
  }
}
