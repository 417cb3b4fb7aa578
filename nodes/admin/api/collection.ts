import { z } from 'zod';
import type { Draft } from '../../../shared/directory/draft.ts';
import type { Entries } from '../../../shared/directory/entries.ts';
import type { Kind, Records } from '../../../shared/directory/records.ts';
import { matcherFor, nameKey } from '../../../shared/input/search.ts';
import { identity } from '../../../shared/input/values.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Caller, Role } from '../http/caller.ts';
import { HttpError } from '../http/http-error.ts';
import { checkPreconditions, commit, found, patched, readBody, tagOf } from './editing.ts';
import { type Answer, type Call, type Page, pageSchema, paging, type Paging, route, type Route } from './route.ts';
import { named } from './schemas.ts';
import { maxSortedByName, searching } from './searching.ts';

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
  /** The least role that may create, change and remove records. */
  readonly editor: Role;
  /** Throws a 403 unless the caller may change this record, or make it so. Needed where `editor` is not `admin`. */
  checkEdit?(record: Records[Of], call: Call): void;
  mayRead(id: Identity, caller: Caller): boolean;
  /** In order, after `after`. */
  records(entries: Entries, after: string | undefined, member: Identity | undefined): Iterable<Records[Of]>;
  includes(record: Records[Of]): boolean;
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
  const { kind, path, noun, typeName, schemas, editor } = collection;
  const one = { path: `${path}/{id}`, parameters: { id: identity } };
  const existing = (record: Records[Of] | undefined, id: Identity): Records[Of] =>
    found(record && collection.includes(record) ? record : undefined, `${noun} ${id}`);
  const withOptionalId = named(`${typeName}Replacement`, schemas.input.partial({ id: true }));

  async function write(call: Call, id: Identity, read: (current: Records[Of] | undefined) => Input): Promise<Answer> {
    let [before, after]: (Records[Of] | undefined)[] = [];
    const warnings = await commit(call, (draft) => {
      before = draft.get(kind, id);
      if (before && !collection.includes(before)) throw new HttpError(409, `${id} exists, and is no ${noun}`);
      if (before) collection.checkEdit?.(before, call);
      const input = read(before);
      checkPreconditions(call, before);
      draft.put(kind, id, collection.toRecord(input, before, call));
      after = draft.get(kind, id);
      if (after) collection.checkEdit?.(after, call);
    });
    const created = !before && { status: 201, location: `${path}/${encodeURIComponent(id)}` };
    return { ...created, body: { ...collection.view(existing(after, id)), warnings }, etag: tagOf(call, after) };
  }

  return [
    route({
      method: 'GET',
      path,
      operationId: `list${typeName}s`,
      summary: `Lists ${noun}s in the order of their ids or names`,
      access: 'viewer',
      parameters: {
        ...paging,
        ...searching,
        ...collection.filters,
      },
      response: pageSchema(schemas.summary),
      handle({ input, context, caller }) {
        const { after, member } = input as Paging & { member?: Identity };
        const { entries } = context.directory;
        const isByName = input.order === 'name' && entries.count[kind] <= maxSortedByName;
        const records = isByName ? entries.pageByName(kind, after) : collection.records(entries, after, member);
        const matches = matcherFor(input.q);
        const groups = member && new Set(entries.groupsOf(member));
        const { items, next } = search(
          records,
          input.limit,
          isByName ? nameKey : ({ id }) => id,
          (record) =>
            matches(record) &&
            collection.includes(record) &&
            (groups?.has(record.id) ?? true) &&
            collection.mayRead(record.id, caller),
        );
        return { body: { items: items.map((record) => collection.summary(record)), next } };
      },
    }),
    route({
      method: 'POST',
      path,
      operationId: `create${typeName}`,
      summary: `Creates a ${noun}`,
      access: editor,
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
      access: 'viewer',
      response: schemas.item,
      handle(call) {
        const record = existing(call.context.directory.entries.record(kind, call.input.id), call.input.id);
        if (!collection.mayRead(record.id, call.caller)) call.caller.require({ group: record.id });
        return { body: collection.view(record), etag: tagOf(call, record) };
      },
    }),
    route({
      ...one,
      method: 'PUT',
      operationId: `put${typeName}`,
      summary: `Creates or replaces a ${noun}`,
      access: editor,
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
      access: editor,
      conditional: true,
      body: z.record(z.string(), z.unknown()).describe(`A JSON merge patch (RFC 7396) of a ${noun}`),
      response: schemas.item,
      handle(call) {
        const { id } = call.input;
        return write(call, id, (current) => readBody(schemas.input, patched(existing(current, id), call.body), id));
      },
    }),
    route({
      ...one,
      method: 'DELETE',
      operationId: `delete${typeName}`,
      summary: `Removes a ${noun}. ${collection.removal}`,
      access: editor,
      conditional: true,
      async handle(call) {
        const { id } = call.input;
        await commit(call, (draft) => {
          const record = existing(draft.get(kind, id), id);
          collection.checkEdit?.(record, call);
          checkPreconditions(call, record);
          collection.remove(draft, id, call.context.directory.entries);
        });
        return {};
      },
    }),
  ];
}

function search<Item extends Records[Kind]>(
  records: Iterable<Item>,
  limit: number,
  keyOf: (record: Item) => string,
  isWanted: (record: Item) => boolean,
): Page<Item> {
  const items: Item[] = [];
  let scanned = 0;
  let last: Item | undefined;
  for (const record of records) {
    if (items.length === limit || scanned >= maxScanned) return { items, next: last && keyOf(last) };
    scanned += 1 + ('members' in record ? (record.members?.length ?? 0) / 20 : 0);
    last = record;
    if (isWanted(record)) items.push(record);
  }
  return { items };
}
