// Reads the texts, call-back requests, statuses and positions of a running platform, and gives them back to one.
import type { Cluster } from '../actor/cluster.ts';
import { type Address, addressOf, isKind } from '../messages/address.ts';
import type { DurableRow } from '../messages/durable.ts';
import type { Listing } from '../messages/operator.ts';
import type { LoggedMessage } from '../messages/short-data.ts';
import type { Identity } from '../sip/identity.ts';

const atOnce = 100;
/** Keeps an answer well below the bus's size limit. */
const messagesInAnswer = 50;

const logOf = (domain: string): Address<'message-log'> => addressOf('message-log', `sip:mcptt@${domain}` as Identity);

export async function* readDurableRows(cluster: Cluster, domain: string): AsyncIterable<DurableRow> {
  const messages: LoggedMessage[] = [];
  let before: number | undefined;
  do {
    const page = await cluster.ask(logOf(domain), { type: 'list-messages', before, limit: messagesInAnswer });
    messages.push(...(page?.items ?? []));
    before = page?.next;
  } while (before !== undefined);
  for (const row of messages.reverse()) yield { kind: 'message', row };
  yield* readListed(cluster, 'inboxes');
  yield* readListed(cluster, 'units');
}

async function* readListed(cluster: Cluster, listing: Listing): AsyncIterable<DurableRow> {
  let after: string | undefined;
  do {
    const { actors, next } = await cluster.list(listing, { after, limit: atOnce });
    yield* (await Promise.all(actors.map((actor) => readActor(cluster, actor)))).flat();
    after = next;
  } while (after !== undefined);
}

async function readActor(cluster: Cluster, actor: Address): Promise<DurableRow[]> {
  if (isKind(actor, 'user')) {
    const row = await cluster.ask(actor, { type: 'read-unit' });
    return row ? [{ kind: 'unit', row }] : [];
  }
  const rows: DurableRow[] = [];
  for (let after = 0; isKind(actor, 'inbox');) {
    const part = (await cluster.ask(actor, { type: 'read-inbox', after })) ?? [];
    rows.push(...part);
    const last = part.findLast((one) => one.kind === 'entry');
    if (!last) break;
    after = Number(last.row.key);
  }
  return rows;
}

/** Resolves once the actors have them. Each actor's rows must be oldest first. */
export async function restoreDurableRows(cluster: Cluster, domain: string, all: readonly DurableRow[]): Promise<void> {
  const type = 'restore-row';
  const restore = (one: DurableRow): Promise<void> => {
    if (one.kind === 'message') return cluster.tell(logOf(domain), { type, ...one });
    if (one.kind === 'unit') return cluster.tell(addressOf('user', one.row.user), { type, ...one });
    return cluster.tell(addressOf('inbox', one.row.user), { type, ...one });
  };
  // The log first: an inbox tells it of each text that has expired meanwhile.
  for (const rows of [all.filter(({ kind }) => kind === 'message'), all.filter(({ kind }) => kind !== 'message')])
    for (let at = 0; at < rows.length; at += atOnce) await Promise.all(rows.slice(at, at + atOnce).map(restore));
}
