import { z } from 'zod';
import type { Draft } from '../../../shared/directory/draft.ts';
import type { Entries } from '../../../shared/directory/entries.ts';
import type { Kind, Records } from '../../../shared/directory/records.ts';
import { identity } from '../../../shared/input/values.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { HttpError } from '../http/http-error.ts';
import { checkPreconditions, commit, found, patched, readBody, tagOf } from './editing.ts';
import { type Answer, type Call, type Page, pageSchema, type Paging, paging, type Route, route } from './route.ts';
import { named } from './schemas.ts';

/** What differs between users, groups and temporary groups. */
export interface Collection<Of extends Kind, Input extends { id: Identity }> {
  readonly kind: Of;
  readonly path: string;
  /** Such as `temporary group`, and `TemporaryGroup`. */
  readonly noun: string;
  readonly typeName: string;
  readonly schemas: {
    readonly input: z.ZodObject & z.ZodType<Input>;
    readonly item: z.ZodType;
    readonly summary: z.ZodType;
  };
  /** What else a removal does. */
  readonly removal: string;
  readonly filters?: { readonly member: z.ZodOptional<typeof identity> };
  /** In order, after `after`. */
  records(entries: Entries, after: string | undefined, member: Identity | undefined): Iterable<Records[Of]>;
  holds(record: Records[Of]): boolean;
  view(record: Records[Of]): object;
  summary(record: Records[Of]): object;
  toRecord(input: Input, current: Records[Of] | undefined, call: Call): Records[Of];
  remove(draft: Draft, id: Identity, entries: Entries): void;
}

/** A search reads about this much for one page, so that it cannot hold up the calls of an embedded platform. */
const maxScanned = 20_000;

export function collectionRoutes<Of extends Kind, Input extends { id: Identity }>(
  collection: Collection<Of, Input>,
): Route[] {
  const { kind, path, noun, typeName, schemas } = collection;
  const one = { path: `${path}/{id}`, parameters: { id: identity } };
  const held = (record: Records[Of] | undefined, id: Identity): Records[Of] =>
    found(record && collection.holds(record) ? record : undefined, `${noun} ${id}`);
  const withOptionalId = named(`${typeName}Replacement`, schemas.input.partial({ id: true }));

  async function write(call: Call, id: Identity, read: (current: Records[Of] | undefined) => Input): Promise<Answer> {
    let [before, after]: (Records[Of] | undefined)[] = [];
    const warnings = await commit(call, (draft) => {
      before = draft.get(kind, id);
      if (before && !collection.holds(before)) throw new HttpError(409, `${id} exists, and is no ${noun}`);
      const input = read(before);
      checkPreconditions(call, before);
      draft.put(kind, id, collection.toRecord(input, before, call));
      after = draft.get(kind, id);
    });
    const created = !before && { status: 201, location: `${path}/${encodeURIComponent(id)}` };
    return { ...created, body: { ...collection.view(held(after, id)), warnings }, etag: tagOf(call, after) };
  }

  return [
    route({
      method: 'GET',
      path,
      operationId: `list${typeName}s`,
      summary: `Lists ${noun}s in the order of their ids`,
      parameters: {
        ...paging,
        q: z.string().max(255).optional().describe('Only those whose id or name holds this text, in any case'),
        ...collection.filters,
      },
      response: pageSchema(schemas.summary),
      handle({ input, context }) {
        const { after, member } = input as Paging & { member?: Identity };
        const { items, next } = search(collection.records(context.directory.entries, after, member), input);
        return { body: { items: items.map((record) => collection.summary(record)), next } };
      },
    }),
    route({
      method: 'POST',
      path,
      operationId: `create${typeName}`,
      summary: `Creates a ${noun}`,
      body: named(`New${typeName}`, schemas.input.clone()),
      response: schemas.item,
      handle(call) {
        const input = readBody(schemas.input, call.body);
        return write(call, input.id, (current) => {
          if (current) throw new HttpError(409, `${noun} ${input.id} exists already`);
          return input;
        });
      },
    }),
    route({
      ...one,
      method: 'GET',
      operationId: `get${typeName}`,
      summary: `Reads a ${noun}, with its defaults filled in`,
      response: schemas.item,
      handle(call) {
        const record = held(call.context.directory.entries.record(kind, call.input.id), call.input.id);
        return { body: collection.view(record), etag: tagOf(call, record) };
      },
    }),
    route({
      ...one,
      method: 'PUT',
      operationId: `put${typeName}`,
      summary: `Creates or replaces a ${noun}`,
      conditional: true,
      body: withOptionalId,
      response: schemas.item,
      handle: (call) => write(call, call.input.id, () => readBody(schemas.input, call.body, call.input.id)),
    }),
    route({
      ...one,
      method: 'PATCH',
      operationId: `patch${typeName}`,
      summary: `Changes the given keys of a ${noun}. null gives a key its default`,
      conditional: true,
      body: z.record(z.string(), z.unknown()).describe(`A JSON merge patch (RFC 7396) of a ${noun}`),
      response: schemas.item,
      handle(call) {
        const { id } = call.input;
        return write(call, id, (current) => readBody(schemas.input, patched(held(current, id), call.body), id));
      },
    }),
    route({
      ...one,
      method: 'DELETE',
      operationId: `delete${typeName}`,
      summary: `Removes a ${noun}. ${collection.removal}`,
      conditional: true,
      async handle(call) {
        const { id } = call.input;
        await commit(call, (draft) => {
          checkPreconditions(call, held(draft.get(kind, id), id));
          collection.remove(draft, id, call.context.directory.entries);
        });
        return {};
      },
    }),
  ];
}

function search<Item extends Records[Kind]>(records: Iterable<Item>, query: Paging & { q?: string }): Page<Item> {
  const text = query.q?.toLowerCase() ?? '';
  const items: Item[] = [];
  let scanned = 0;
  let last: string | undefined;
  for (const record of records) {
    if (items.length === query.limit || scanned >= maxScanned) return { items, next: last };
    scanned += 1 + ('members' in record ? (record.members?.length ?? 0) / 20 : 0);
    last = record.id;
    if (record.id.toLowerCase().includes(text) || record.name?.toLowerCase().includes(text)) items.push(record);
  }
  return { items };
}
