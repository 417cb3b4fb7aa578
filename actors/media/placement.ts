import type { MediaNodeRoom } from '../../shared/actor/turn.ts';

/**
 * How many of `count` participants each of these nodes should take. Nodes are filled in the given order as far as they
 * prefer, then evenly as far as they can, and only then from their emergency reserves. The sum is less than `count` if
 * there is not room for all.
 */
export function allocate(count: number, nodes: readonly MediaNodeRoom[], urgent: boolean): Map<string, number> {
  const shares = new Map(nodes.map(({ node }) => [node, 0]));
  let left = count;
  for (const level of ['preferred', 'normal', ...(urgent ? (['urgent'] as const) : [])] as const) {
    const spare = ({ node, room }: MediaNodeRoom): number => Math.max(0, room[level] - (shares.get(node) ?? 0));
    const total = nodes.reduce((sum, one) => sum + spare(one), 0);
    const fraction = level === 'preferred' || total <= left ? 1 : left / total;
    // Shares are rounded up, so the order decides where the last few go.
    const order = level === 'preferred' ? nodes : nodes.toSorted((one, other) => spare(other) - spare(one));
    for (const one of order) {
      const share = Math.min(left, Math.ceil(spare(one) * fraction));
      shares.set(one.node, (shares.get(one.node) ?? 0) + share);
      left -= share;
    }
  }
  return shares;
}
