import { isMapping } from '../input/shape.ts';
import type { Draft } from './draft.ts';
import { type Entries, fileRecordOf } from './entries.ts';
import type { DirectoryFile } from './file.ts';
import { type Kind, kinds, type MemberRecord, memberOf, type Records } from './records.ts';

/** Applies what was edited in the file since it was last applied, and leaves all else as it is. */
export function mergeFile(file: DirectoryFile, entries: Entries, draft: Draft): void {
  for (const kind of kinds) {
    const listed = new Set<string>();
    for (const edited of file[kind]) {
      listed.add(edited.id);
      const entry = entries.entry(kind, edited.id);
      const base = fileRecordOf(entry);
      if (base && same(base, edited)) continue;
      if (base && !entry?.record) draft.warn(kind, edited.id, 'was deleted through the API, and stays deleted');
      const record = entry?.record ? merged(base ?? {}, edited, entry.record) : base ? undefined : edited;
      draft.putFromFile(kind, edited.id, record as Records[Kind] | undefined, edited);
    }
    for (const { id, file: base } of entries.entries(kind)) {
      if (base && !listed.has(id)) draft.putFromFile(kind, id, undefined, undefined);
    }
  }
}

/** Key by key, and item by item in lists. Where both changed one value, the file wins. */
function merged(base: unknown, edited: unknown, current: unknown, key?: string): unknown {
  if (same(base, edited)) return current;
  if (same(base, current)) return edited;
  if (Array.isArray(edited ?? base)) {
    const items = mergedItems(itemsOf(base), itemsOf(edited), itemsOf(current), key === 'members');
    return edited === undefined && items.length === 0 ? undefined : items;
  }
  if (!isMapping(edited ?? base)) return edited;
  const [was, wanted, is] = [base, edited, current].map((value) => (isMapping(value) ? value : {}));
  const keys = Object.keys({ ...is, ...wanted });
  return Object.fromEntries(keys.map((name) => [name, merged(was?.[name], wanted?.[name], is?.[name], name)]));
}

type Items = ReadonlyMap<string, MemberRecord>;

function mergedItems(base: Items, edited: Items, current: Items, areMembers: boolean): unknown[] {
  return [...new Set([...current.keys(), ...edited.keys()])].flatMap((id) => {
    const [was, wanted, is] = [base.get(id), edited.get(id), current.get(id)];
    if (was && !(wanted && is)) return [];
    return [
      areMembers && wanted && is ? merged(was ? memberOf(was) : {}, memberOf(wanted), memberOf(is)) : (wanted ?? is),
    ];
  });
}

function itemsOf(list: unknown): Items {
  return new Map(((list ?? []) as MemberRecord[]).map((item) => [memberOf(item).id, item]));
}

function same(one: unknown, other: unknown): boolean {
  return JSON.stringify(one) === JSON.stringify(other);
}
