import { type Address, keyLength, shardOf } from '../messages/address.ts';
import type { Listing } from '../messages/operator.ts';
import { shardCount, type Store } from './store.ts';

const cursor = new RegExp(`^[a-z-]+\\.[0-9a-f]{${keyLength}}$`);

/** In the order of shards. The cursor is the last actor of a page; any other text is past the end. */
export async function listActors(
  store: Store,
  listing: Listing,
  { after, limit }: { after?: string; limit: number },
): Promise<{ actors: Address[]; next?: string }> {
  if (after !== undefined && !cursor.test(after)) return { actors: [] };
  const last = after as Address | undefined;
  const first = last ? shardOf(last) : 0;
  let actors: Address[] = [];
  // A full listing fills a page from one shard, and a sparse one needs all: ask four times as many in each round.
  for (let from = first, width = 1; from < shardCount && actors.length <= limit; from += width, width *= 4) {
    const shards = Array.from({ length: Math.min(width, shardCount - from) }, (_, offset) => from + offset);
    const wanted = limit + 1 - actors.length;
    const parts = shards.map((shard) => store.list(shard, listing, shard === first ? last : undefined, wanted));
    actors = actors.concat(...(await Promise.all(parts)));
  }
  return actors.length > limit ? { actors: actors.slice(0, limit), next: actors[limit - 1] } : { actors };
}
