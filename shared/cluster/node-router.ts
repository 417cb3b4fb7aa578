import type { NodeRole } from '../actor/cluster.ts';
import type { MediaNodeRoom } from '../actor/turn.ts';
import type { Random } from '../system/random.ts';
import type { Heartbeats } from './heartbeats.ts';
import { edgeDestination, isShardDestination, mediaDestination } from './packet.ts';
import { rendezvous } from './rendezvous.ts';

type Edge = Extract<NodeRole, { role: 'edge' }>;
type Media = Extract<NodeRole, { role: 'media' }>;

/** Which node serves an edge's name, and which media nodes can have calls. */
export class NodeRouter {
  readonly #heartbeats: Heartbeats;
  /** By lane. Made anew when presence changes. */
  readonly #routes = new Map<string, string>();
  #edges: Edge[] = [];

  constructor(heartbeats: Heartbeats) {
    this.#heartbeats = heartbeats;
    heartbeats.onBeat(() => this.refresh());
  }

  /** Oldest first. */
  members(): NodeRole[] {
    const nodes = [this.#heartbeats.own(), ...this.#heartbeats.reachable()];
    return nodes.sort((one, other) => one.startedAt - other.startedAt).flatMap(({ members }) => members);
  }

  refresh(): void {
    this.#edges = this.members().filter((member) => member.role === 'edge');
    this.#routes.clear();
    // A restarted edge replaces its former self, which may not be known to be dead yet.
    for (const { name, node } of this.#edges) this.#routes.set(edgeDestination(name), edgeDestination(node));
  }

  /** See `PostOptions.route`. */
  route(destination: string, origin: string): string | undefined | null {
    if (isShardDestination(destination)) return destination;
    const named = this.#routes.get(destination);
    if (named !== undefined) return named;
    const media = mediaDestination('');
    if (destination.startsWith(media))
      return this.#heartbeats.fate(destination.slice(media.length)) === 'gone' ? null : destination;
    // By origin, so that a CANCEL follows its INVITE to the same edge.
    const serving = this.#edges.filter(({ draining }) => !draining);
    const names = (serving.length > 0 ? serving : this.#edges).map(({ name }) => name);
    const substitute = rendezvous(origin, names);
    return substitute && this.#routes.get(edgeDestination(substitute));
  }

  /** At random, in proportion to their room: every core chooses alone, on figures that are a moment old. */
  pickMedia(random: Random): string | undefined {
    const nodes = this.#openMedia();
    if (nodes.length < 2) return nodes[0]?.node;
    let draw = (parseInt(random(4), 16) / 2 ** 32) * nodes.reduce((sum, { freeEndpoints }) => sum + freeEndpoints, 0);
    return nodes.find(({ freeEndpoints }) => (draw -= freeEndpoints) < 0)?.node;
  }

  /** None while a node of release 0.1.0 is present, which could serve neither a spread call nor shared ports. */
  mediaNodes(): MediaNodeRoom[] {
    if (this.#heartbeats.commonFormat() === 1) return [];
    return this.members().flatMap((member) =>
      member.role === 'media' && !member.draining && member.room ? [{ node: member.node, room: member.room }] : [],
    );
  }

  /** A call leaves a node that still works only if it has somewhere to go. */
  mustLeave(node: string): boolean {
    const fate = this.#heartbeats.fate(node);
    if (fate === 'gone') return true;
    const draining = this.members().some(
      (member) => member.role === 'media' && member.node === node && member.draining && !member.awaitsPauses,
    );
    return (draining || fate === 'unreachable') && this.#openMedia().length > 0;
  }

  #openMedia(): Media[] {
    return this.members().filter(
      (member): member is Media => member.role === 'media' && !member.draining && member.freeEndpoints > 0,
    );
  }
}
