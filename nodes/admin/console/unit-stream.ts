import type { NodeContext } from '../../../shared/cluster/node.ts';
import type { MapUnit, NodeMessage } from '../../../shared/console/protocol.ts';
import type { PlatformEvent } from '../../../shared/messages/events.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import type { Caller } from '../http/caller.ts';
import type { PageSocket } from '../web/page-socket.ts';
import type { Units } from './units.ts';

/** About 25 kB, so that speech on the same socket does not wait long behind it. */
const unitsInMessage = 150;
const [busyPause, usualPause] = [50, 500];

/** Tells one console of new messages and call-back requests and, while its map is open, of every unit that it may see. */
export class UnitStream {
  readonly #socket: PageSocket<NodeMessage>;
  readonly #caller: Caller;
  readonly #context: NodeContext;
  readonly #units: Units;
  readonly #stops: (() => void)[];
  /** Undefined while the map is closed. */
  #map: { readonly unsent: Set<Identity>; readonly shown: Set<Identity>; state?: string } | undefined;
  readonly #changed = new Set<'messages' | 'call-backs'>();
  #timer: Timer | undefined;

  constructor(socket: PageSocket<NodeMessage>, caller: Caller, context: NodeContext, units: Units) {
    this.#socket = socket;
    this.#caller = caller;
    this.#context = context;
    this.#units = units;
    this.#stops = [
      units.listen({ unitChanged: (user) => this.#map?.unsent.add(user), inboxChanged: (event) => this.#note(event) }),
      // A change of a group, or of the operator, can change whom the operator may see.
      context.directory.onChange((ids) => {
        const isWide = ids.some((id) => id === caller.user || !context.directory.user(id));
        for (const user of isWide ? units.users() : ids) this.#map?.unsent.add(user);
      }),
    ];
  }

  /** Positions are for dispatchers and admins only. */
  showMap(isOpen: boolean): void {
    if (!isOpen || !this.#caller.is('dispatcher')) return void (this.#map = undefined);
    if (this.#map) return;
    this.#map = { unsent: new Set(this.#units.users()), shown: new Set() };
    this.#send();
  }

  close(): void {
    this.#timer?.cancel();
    for (const stop of this.#stops) stop();
  }

  #note({ type }: PlatformEvent): void {
    if (!this.#caller.is('dispatcher')) return;
    this.#changed.add(type.startsWith('call-back') ? 'call-backs' : 'messages');
    this.#timer ??= this.#context.clock.after(usualPause / 2, () => this.#send());
  }

  #send(): void {
    for (const what of this.#changed) this.#socket.send({ type: 'changed', what });
    this.#changed.clear();
    this.#timer?.cancel();
    this.#timer = undefined;
    const map = this.#map;
    if (!map) return;
    if (!this.#socket.congested) {
      const units = this.#takeUnsent(map.unsent, map.shown);
      const { state: read } = this.#units;
      // Once complete, a backlog of updates does not make the map incomplete again.
      const isComplete = read === 'complete' && (map.unsent.size === 0 || map.state === '"complete"');
      const state = typeof read === 'object' ? read : isComplete ? 'complete' : 'reading';
      const text = JSON.stringify(state);
      if (units.length > 0 || text !== map.state)
        this.#socket.send({ type: 'units', units, state, first: map.state === undefined });
      map.state = text;
    }
    this.#timer = this.#context.clock.after(map.unsent.size > 0 ? busyPause : usualPause, () => this.#send());
  }

  #takeUnsent(unsent: Set<Identity>, shown: Set<Identity>): MapUnit[] {
    const units: MapUnit[] = [];
    let looked = 0;
    for (const id of unsent) {
      if (units.length === unitsInMessage || looked++ > 10 * unitsInMessage) break;
      unsent.delete(id);
      const { position, status } = this.#units.get(id) ?? {};
      if (position && this.#caller.covers({ user: id })) {
        shown.add(id);
        units.push({ id, name: this.#context.directory.user(id)?.name, position, status });
      } else if (shown.delete(id)) units.push({ id });
    }
    return units;
  }
}
