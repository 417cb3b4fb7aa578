import type { Config } from '../config/config.ts';
import { domainOf, type Identity } from '../sip/identity.ts';
import { digestIn, digestNames } from './digests.ts';
import { type Entries, type Entry, fileRecordOf, writeEntry } from './entries.ts';
import {
  type GroupRecord,
  type Kind,
  kinds,
  maxGroups,
  maxMembers,
  maxUsers,
  memberOf,
  type Records,
  toGroupRecord,
  toUserRecord,
  type UserRecord,
} from './records.ts';
import { entriesMentioning, names, withoutReferences } from './references.ts';
import { exposedHost, hasSamplePassword } from './sample-passwords.ts';
import { userFrom } from './views.ts';

/** Something to say about one user or group. */
export interface Finding {
  readonly kind: Kind;
  readonly id: Identity;
  /** The key at fault, if it is one. */
  readonly key?: string;
  readonly message: string;
}

/** A change that would leave the directory inconsistent, or past one of its limits. */
export class ConflictError extends Error {
  override readonly name = 'ConflictError';
  readonly findings: readonly Finding[];
  readonly limit: string | undefined;

  constructor(findings: readonly Finding[], limit?: string) {
    super(findings.slice(0, 20).map(describeFinding).join('\n'));
    this.findings = findings;
    this.limit = limit;
  }
}

export function describeFinding({ kind, id, message }: Finding): string {
  return `${kind} ${id} ${message}`;
}

/** A change in the making: reads show the directory as it will be. */
export class Draft {
  /** References to what is not there are only warnings: it may come later, or live elsewhere. */
  readonly warnings: Finding[] = [];
  /** Makes a fault of each warning about a temporary group. */
  strictPatches = false;
  readonly #entries: Entries;
  readonly #config: Config;
  readonly #exposed: string | undefined;
  readonly #changed = { user: new Map<Identity, Entry>(), group: new Map<Identity, Entry>() };

  constructor(entries: Entries, config: Config) {
    this.#entries = entries;
    this.#config = config;
    this.#exposed = exposedHost(config);
  }

  get<Of extends Kind>(kind: Of, id: Identity): Records[Of] | undefined {
    return this.#entry(kind, id)?.record;
  }

  /** Undefined removes it. */
  put<Of extends Kind>(kind: Of, id: Identity, record: Records[Of] | undefined): void {
    this.putFromFile(kind, id, record, fileRecordOf(this.#entry(kind, id)));
  }

  putFromFile(kind: Kind, id: Identity, given: Records[Kind] | undefined, file: Records[Kind] | undefined): void {
    if (given && given === file) return void this.#changed[kind].set(id, { kind, id, record: given, file: true });
    const record =
      given &&
      (kind === 'user' ? toUserRecord(given as UserRecord, this.#config.domain) : toGroupRecord(given as GroupRecord));
    this.#changed[kind].set(id, { kind, id, record, file });
  }

  warn(kind: Kind, id: Identity, message: string, key?: string): void {
    this.warnings.push({ kind, id, key, message });
  }

  /** The lines to commit. Throws a ConflictError. */
  finish(): string[] {
    this.#dropReferences();
    const faults: Finding[] = [];
    const sipIds = new Map<Identity, Identity>();
    const lines: string[] = [];
    for (const kind of kinds) {
      let count = this.#entries.count[kind];
      let added: Identity | undefined;
      for (const entry of this.#changed[kind].values()) {
        const { id, record } = entry;
        const [line, old] = [writeEntry(entry), this.#entries.line(kind, id)];
        if (old === undefined ? !record && !entry.file : old === line) continue;
        lines.push(line);
        if (this.#entries.record(kind, id)) count--;
        else if (record) added = id;
        if (!record) continue;
        count++;
        const fault = (key: string, message: string): void => void faults.push({ kind, id, key, message });
        if (this.#has(kind === 'user' ? 'group' : 'user', id)) fault('id', 'cannot be both a user and a group');
        if (kind === 'user') this.#checkUser(record as UserRecord, sipIds, fault);
        else this.#checkGroup(record as GroupRecord, fault);
      }
      const most = kind === 'user' ? maxUsers : maxGroups;
      if (added && count > most) {
        throw new ConflictError(
          [{ kind, id: added, message: `is past the limit of ${most} ${kind}s` }],
          `directory-${kind}s`,
        );
      }
    }
    this.#checkPatches();
    if (this.strictPatches)
      faults.push(...this.warnings.filter(({ kind, id }) => kind === 'group' && this.get(kind, id)?.constituents));
    if (faults.length > 0) throw new ConflictError(faults);
    return lines;
  }

  /**
   * Whoever is given a removed id next must not inherit its memberships and rights. A reference stays only if
   * directory.yaml made the removal and still has the reference, since the file then asks for it.
   */
  #dropReferences(): void {
    const removed = new Map<Identity, { byFile: boolean }>();
    for (const kind of kinds) {
      for (const { id, record, file } of this.#changed[kind].values()) {
        const before = record ? undefined : this.#entries.entry(kind, id);
        if (before?.record) removed.set(id, { byFile: before.file !== undefined && file === undefined });
      }
    }
    if (removed.size === 0) return;
    let hasEmptiedPatch = false;
    const changed = kinds.flatMap((kind) => [...this.#changed[kind].values()]);
    for (const { kind, id } of [...entriesMentioning(this.#entries, [...removed.keys()]), ...changed]) {
      const entry = this.#entry(kind, id);
      if (!entry?.record) continue;
      const record = withoutReferences(kind, entry.record, (key, named) => {
        const removal = removed.get(named);
        return !!removal && !(removal.byFile && names(fileRecordOf(entry), key, named));
      });
      if (record === entry.record) continue;
      const isEmptyPatch = 'constituents' in record && record.constituents?.length === 0;
      hasEmptiedPatch ||= isEmptyPatch;
      this.put(kind, id, isEmptyPatch ? undefined : record);
    }
    if (hasEmptiedPatch) this.#dropReferences();
  }

  /** Warns of a changed temporary group that operators could take for another, or that competes with another. */
  #checkPatches(): void {
    const changed = [...this.#changed.group.values()].flatMap(({ id, record }) =>
      (record as GroupRecord | undefined)?.constituents ? [id] : [],
    );
    if (changed.length === 0) return;
    const byName = new Map<string, Identity[]>();
    const byConstituent = new Map<string, Identity[]>();
    const add = (index: typeof byName, key: string, id: Identity): unknown =>
      index.get(key)?.push(id) ?? index.set(key, [id]);
    const isPatch = ({ disabled, separateCalls }: GroupRecord): boolean => !disabled && !separateCalls;
    const recordsOf = (ids: Iterable<Identity>): GroupRecord[] => [...ids].flatMap((id) => this.get('group', id) ?? []);
    for (const group of recordsOf([...new Set([...this.#entries.temporaryGroups(), ...changed])].sort())) {
      if (group.constituents && group.name) add(byName, group.name.toLowerCase(), group.id);
      if (isPatch(group)) for (const constituent of group.constituents ?? []) add(byConstituent, constituent, group.id);
    }
    for (const group of recordsOf(changed)) {
      const { id, name, constituents = [] } = group;
      const namesake = name && byName.get(name.toLowerCase())?.find((other) => other !== id);
      if (!name) this.warn('group', id, 'is a temporary group with no name', 'constituents');
      if (namesake) this.warn('group', id, `has the same name as ${namesake}`, 'name');
      for (const constituent of isPatch(group) ? constituents : []) {
        const holders = byConstituent.get(constituent) ?? [];
        const rival = holders.find((other) => other !== id);
        const outcome = this.strictPatches ? '' : `; that group's calls and alerts go to ${holders[0]}`;
        if (rival) this.warn('group', id, `holds ${constituent}, as does ${rival}${outcome}`, 'constituents');
      }
    }
  }

  #checkUser(user: UserRecord, sipIds: Map<Identity, Identity>, fault: (key: string, message: string) => void): void {
    const { id, sipId = id, digests, autoAffiliate = [] } = user;
    const sipIdOf = (other: Identity): Identity | undefined => {
      const record = this.get('user', other);
      return record && (record.sipId ?? record.id);
    };
    const rival = [sipIds.get(sipId), this.#entries.userBySipId(sipId)?.id, sipId].find(
      (other) => other !== undefined && other !== id && sipIdOf(other) === sipId,
    );
    if (rival) fault('sipId', `has the same SIP identity as ${rival}`);
    if (sipId !== id) sipIds.set(sipId, id);
    if (digests !== undefined) this.#checkPassword(user, digests, fault);
    for (const group of autoAffiliate) {
      if (this.#isMissing('group', group)) this.warn('user', id, `names ${group}, which is no group`, 'autoAffiliate');
    }
  }

  #checkPassword(user: UserRecord, digests: string, fault: (key: string, message: string) => void): void {
    const { domain } = this.#config;
    if (
      !digests.startsWith(`${domain} `) ||
      !digestNames(user, domain).every((name) => digestIn(digests, name, 'MD5'))
    ) {
      this.warn('user', user.id, 'has a password that was set for another domain or SIP identity, and needs a new one');
    }
    if (this.#exposed && !user.disabled && hasSamplePassword(userFrom(user), domain)) {
      fault(
        'password',
        `has a sample password, which is public and works only on loopback, but SIP is open on ${this.#exposed}`,
      );
    }
  }

  #checkGroup(
    { id, members = [], constituents = [] }: GroupRecord,
    fault: (key: string, message: string) => void,
  ): void {
    if (members.length > maxMembers) {
      const message = `is past the limit of ${maxMembers} members`;
      throw new ConflictError([{ kind: 'group', id, key: 'members', message }], 'group-members');
    }
    const seen = new Set<Identity>();
    for (const { id: member } of members.map(memberOf)) {
      if (seen.has(member)) fault('members', `lists ${member} twice`);
      seen.add(member);
      if (this.#isMissing('user', member)) this.warn('group', id, `names ${member}, who is no user`, 'members');
    }
    if (constituents.length === 0) return;
    if (members.length > 0) fault('members', 'is temporary, so its members are those of its constituents');
    for (const constituent of constituents) {
      if (this.get('group', constituent)?.constituents)
        fault('constituents', `cannot hold the temporary ${constituent}`);
      if (this.#isMissing('group', constituent)) {
        this.warn('group', id, `names ${constituent}, which is neither our group nor a partner's`, 'constituents');
      }
    }
    for (const holder of this.#entries.temporaryGroupsOf(id)) {
      if (!this.get('group', holder)?.constituents?.includes(id)) continue;
      fault('constituents', `is a constituent of ${holder}, so it cannot be temporary`);
    }
  }

  #isMissing(kind: Kind, id: Identity): boolean {
    if (this.#has(kind, id) || (kind === 'group' && this.#config.groupServer)) return false;
    return !this.#config.partners.some(({ domain }) => domain === domainOf(id));
  }

  #has(kind: Kind, id: Identity): boolean {
    const changed = this.#changed[kind].get(id);
    // The cached view of a group spares parsing its members for each user that names it.
    return Boolean(changed ? changed.record : kind === 'user' ? this.#entries.user(id) : this.#entries.group(id));
  }

  #entry<Of extends Kind>(kind: Of, id: Identity): Entry<Of> | undefined {
    return (this.#changed[kind].get(id) as Entry<Of> | undefined) ?? this.#entries.entry(kind, id);
  }
}
