import type { ClusterNode } from '../../../shared/cluster/cluster-node.ts';
import type { NodeContext } from '../../../shared/cluster/node.ts';

/** A site's stores, as a command that runs no role reaches them. */
export type Site = Omit<NodeContext, 'directory'> & { readonly cluster: ClusterNode };

/** One kind of stored data. Its items are plain JSON, and the same from an embedded site as from a cluster. */
export interface Part<Item> {
  /** The platform may be running. */
  read(site: Site): AsyncIterable<Item>;
  /** The platform is stopped. May be repeated. */
  restore(site: Site, items: AsyncIterable<Item>): Promise<void>;
}

export async function collect<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const all: Item[] = [];
  for await (const item of items) all.push(item);
  return all;
}
