import { LRUCache } from 'lru-cache';
import type { Group, User } from '../actor/directory.ts';
import { idInNameKey, nameKey } from '../input/search.ts';
import { domainOf, type Identity, toIdentity, userPartOf } from '../sip/identity.ts';
import { type Kind, kinds, memberOf, type Records } from './records.ts';
import { groupFrom, userFrom } from './views.ts';

/** One user or group as it is stored. With neither `record` nor `file`, it is a removal. */
export interface Entry<Of extends Kind = Kind> {
  readonly kind: Of;
  readonly id: Identity;
  readonly record?: Records[Of];
  /** What directory.yaml said of it when it was last applied. `true`: the same as `record`. */
  readonly file?: Records[Of] | true;
}

/** A user or group that a change affected. */
export interface Changed {
  readonly kind: Kind;
  readonly id: Identity;
  readonly how: 'created' | 'updated' | 'removed';
  /** A group's constituents, before and after. */
  readonly constituents?: readonly Identity[];
  /** Of a group: the members whose profile changes with it. */
  readonly members?: readonly Identity[];
  /** Of a user: its name, which group documents show, has changed. */
  readonly renamed?: boolean;
}

export function writeEntry({ kind, id, record, file }: Entry): string {
  const same = record !== undefined && file !== undefined && JSON.stringify(file) === JSON.stringify(record);
  const line = JSON.stringify({ kind, id, record, file: same ? true : file });
  // V8 builds this string from pieces, and keeps them all until something reads it.
  return Buffer.from(line).toString();
}

export function fileRecordOf<Of extends Kind>(entry: Entry<Of> | undefined): Records[Of] | undefined {
  return entry?.file === true ? entry.record : entry?.file;
}

/** In characters of JSON: a slice is a few milliseconds of work. */
const sliceSize = 128 * 1024;
const entryOverhead = 200;

/** Few keys have more than one value, and none has many. */
class Index<Key> {
  readonly #values = new Map<Key, Identity | Set<Identity>>();

  get(key: Key): Identity[] {
    const held = this.#values.get(key) ?? [];
    return typeof held === 'string' ? [held] : [...held];
  }

  mark(key: Key, id: Identity, present: boolean): void {
    const held = this.#values.get(key);
    if (typeof held === 'object') {
      if (present) held.add(id);
      else if (held.delete(id) && held.size === 0) this.#values.delete(key);
    } else if (present) this.#values.set(key, held === undefined ? id : new Set([held, id]));
    else if (held === id) this.#values.delete(key);
  }
}

/** The directory in memory: one line of JSON an entry, and objects only for those in use. */
export class Entries {
  readonly count = { user: 0, group: 0 };
  readonly #realm: string;
  readonly #lines = { user: new Map<Identity, string>(), group: new Map<Identity, string>() };
  readonly #users = new LRUCache<Identity, User>({ maxSize: 20_000, sizeCalculation: () => 1 });
  readonly #groups = new LRUCache<Identity, Group>({
    maxSize: 1_000_000,
    sizeCalculation: (group) => 10 + group.members.size,
  });
  readonly #bySipId = new Index<Identity>();
  /** The user parts of identities outside the realm. */
  readonly #byName = new Index<string>();
  readonly #byConstituent = new Index<Identity>();
  readonly #temporary = new Set<Identity>();
  /** These three are built on first use. Most nodes never need them. */
  #byMember: Index<Identity> | undefined;
  #sorted: Partial<Record<Kind, Identity[]>> = {};
  #nameKeys: Partial<Record<Kind, string[]>> = {};

  constructor(realm: string) {
    this.#realm = realm;
  }

  line(kind: Kind, id: Identity): string | undefined {
    return this.#lines[kind].get(id);
  }

  *lines(): Iterable<string> {
    for (const kind of kinds) yield* this.#lines[kind].values();
  }

  entry<Of extends Kind>(kind: Of, id: Identity): Entry<Of> | undefined {
    const line = this.line(kind, id);
    return line === undefined ? undefined : (JSON.parse(line) as Entry<Of>);
  }

  *entries<Of extends Kind>(kind: Of): Iterable<Entry<Of>> {
    for (const line of this.#lines[kind].values()) yield JSON.parse(line) as Entry<Of>;
  }

  record<Of extends Kind>(kind: Of, id: Identity): Records[Of] | undefined {
    return this.entry(kind, id)?.record;
  }

  *records<Of extends Kind>(kind: Of): Iterable<Records[Of]> {
    for (const { record } of this.entries(kind)) if (record) yield record;
  }

  /** In order, after `after`. */
  *page<Of extends Kind>(kind: Of, after = ''): Iterable<Records[Of]> {
    const ids = (this.#sorted[kind] ??= [...this.#lines[kind].keys()].sort());
    for (let at = firstAfter(ids, after); at < ids.length; at++) {
      const record = this.record(kind, ids[at] as Identity);
      if (record) yield record;
    }
  }

  /** In the order of `nameKey`, after the key `after`. */
  *pageByName<Of extends Kind>(kind: Of, after = ''): Iterable<Records[Of]> {
    const keys = (this.#nameKeys[kind] ??= Array.from(this.records(kind), nameKey).sort());
    for (let at = firstAfter(keys, after); at < keys.length; at++) {
      const record = this.record(kind, idInNameKey(keys[at] ?? '') as Identity);
      if (record) yield record;
    }
  }

  user(id: Identity): User | undefined {
    const cached = this.#users.get(id);
    const record = cached ? undefined : this.record('user', id);
    if (!record) return cached;
    const user = userFrom(record);
    // The record's own string: the caller's may be a slice that keeps a whole SIP message alive.
    this.#users.set(record.id, user);
    return user;
  }

  group(id: Identity): Group | undefined {
    const cached = this.#groups.get(id);
    const record = cached ? undefined : this.record('group', id);
    if (!record) return cached;
    const group = groupFrom(record);
    this.#groups.set(record.id, group);
    return group;
  }

  userBySipId(sipId: Identity): User | undefined {
    const user = this.user(this.#bySipId.get(sipId)[0] ?? sipId);
    return user?.sipId === sipId ? user : undefined;
  }

  userByDigestName(name: string): User | undefined {
    const bare = name.endsWith(`@${this.#realm}`) ? name.slice(0, -this.#realm.length - 1) : name;
    const uris = bare.includes('@') ? [`sip:${bare}`] : [`sip:${bare}@${this.#realm}`, `tel:${bare}`];
    for (const uri of uris.map(toIdentity)) {
      const user = uri && (this.userBySipId(uri) ?? this.user(uri));
      if (user) return user;
    }
    const [only, other] = this.#byName.get(name);
    return only && !other ? this.user(only) : undefined;
  }

  temporaryGroupsOf(id: Identity): Identity[] {
    return this.#byConstituent.get(id);
  }

  temporaryGroups(): Identity[] {
    return [...this.#temporary];
  }

  groupsOf(user: Identity): Identity[] {
    if (!this.#byMember) {
      this.#byMember = new Index();
      for (const group of this.records('group')) this.#indexMembers(group, true);
    }
    return this.#byMember.get(user);
  }

  groupsInProfileOf({ id, autoAffiliate }: User): Identity[] {
    return [...this.groupsOf(id), ...autoAffiliate.filter((group) => !this.group(group))].sort();
  }

  /** With `whole`, the lines are the whole directory, and every other entry is removed. */
  apply(lines: readonly string[], whole = false): Changed[] {
    return [...this.applyInSlices(lines, whole)].flat();
  }

  /** As `apply`, but yields the changes of every few hundred entries, so that the caller can let other work run. */
  *applyInSlices(lines: readonly string[], whole: boolean): Iterable<Changed[]> {
    const gone = whole && { user: new Set(this.#lines.user.keys()), group: new Set(this.#lines.group.keys()) };
    function* entries(): Iterable<[Entry, string]> {
      for (const line of lines) {
        const entry = JSON.parse(line) as Entry;
        if (gone) gone[entry.kind].delete(entry.id);
        yield [entry, line];
      }
      if (gone) for (const kind of kinds) for (const id of gone[kind]) yield [{ kind, id }, ''];
    }
    const changed: Changed[] = [];
    let size = 0;
    for (const [entry, line] of entries()) {
      // To sort again later is cheaper than many insertions.
      if (lines.length > 100) this.#sorted[entry.kind] = this.#nameKeys[entry.kind] = undefined;
      this.#put(entry, line, changed);
      size += line.length + entryOverhead;
      if (size < sliceSize) continue;
      yield changed.splice(0);
      size = 0;
    }
    yield changed;
  }

  #put(entry: Entry, line: string, changed: Changed[]): void {
    const { kind, id, record } = entry;
    const lines = this.#lines[kind];
    if (lines.get(id) === line) return;
    const before = this.record(kind, id);
    const [held, kept] = [lines.has(id), record !== undefined || entry.file !== undefined];
    if (kept) lines.set(id, line);
    else lines.delete(id);
    const sorted = this.#sorted[kind];
    if (sorted && kept && !held) sorted.splice(firstAfter(sorted, id), 0, id);
    if (sorted && held && !kept) sorted.splice(firstAfter(sorted, id) - 1, 1);
    if (before ? JSON.stringify(before) === JSON.stringify(record) : !record) return;

    if (before) this.#index(kind, before, false);
    if (record) this.#index(kind, record, true);
    const how = before ? (record ? 'updated' : 'removed') : 'created';
    if (kind === 'user')
      changed.push(before?.name === record?.name ? { kind, id, how } : { kind, id, how, renamed: true });
    else
      changed.push({
        kind,
        id,
        how,
        constituents: [before, record].flatMap(constituentsOf),
        members: membersConcerned(before, record),
      });
  }

  #index(kind: Kind, record: Records[Kind], present: boolean): void {
    this.count[kind] += present ? 1 : -1;
    const keys = this.#nameKeys[kind];
    if (present) keys?.splice(firstAfter(keys, nameKey(record)), 0, nameKey(record));
    else keys?.splice(firstAfter(keys, nameKey(record)) - 1, 1);
    if (kind === 'group') {
      this.#groups.delete(record.id);
      for (const constituent of constituentsOf(record)) this.#byConstituent.mark(constituent, record.id, present);
      if (present && constituentsOf(record).length > 0) this.#temporary.add(record.id);
      else this.#temporary.delete(record.id);
      this.#indexMembers(record as Records['group'], present);
      return;
    }
    const { id, sipId } = record as Records['user'];
    this.#users.delete(id);
    if (sipId) this.#bySipId.mark(sipId, id, present);
    for (const uri of sipId ? [id, sipId] : [id]) {
      if ((domainOf(uri) ?? this.#realm) !== this.#realm) this.#byName.mark(userPartOf(uri), id, present);
    }
  }

  #indexMembers({ id, members = [] }: Records['group'], present: boolean): void {
    if (this.#byMember) for (const member of members) this.#byMember.mark(memberOf(member).id, id, present);
  }
}

function constituentsOf(record: Records[Kind] | undefined): Identity[] {
  return (record && 'constituents' in record && record.constituents) || [];
}

/** A profile lists its user's groups with their names. */
function membersConcerned(before: Records[Kind] | undefined, after: Records[Kind] | undefined): Identity[] {
  const idsIn = (record: Records[Kind] | undefined): Set<Identity> =>
    new Set(record && 'members' in record ? record.members?.map((member) => memberOf(member).id) : []);
  const [had, has] = [idsIn(before), idsIn(after)];
  return [...new Set([...had, ...has])].filter((id) => before?.name !== after?.name || had.has(id) !== has.has(id));
}

function firstAfter(sorted: readonly string[], key: string): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((sorted[middle] ?? '') <= key) low = middle + 1;
    else high = middle;
  }
  return low;
}
