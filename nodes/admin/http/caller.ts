import { operatorRoles } from '../../../shared/actor/directory.ts';
import type { StoredDirectory } from '../../../shared/directory/open.ts';
import type { CallReport } from '../../../shared/messages/operator.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { HttpError } from './http-error.ts';

/** Each role may do all that those before it may. `user` is a field user, who has no `role` in the directory. */
export const roles = ['user', ...operatorRoles] as const;

export type Role = (typeof roles)[number];

export function isAtLeast(role: Role, least: Role): boolean {
  return roles.indexOf(role) >= roles.indexOf(least);
}

/** What a call, alarm, event or other record is about. */
export interface Subject {
  readonly group?: string | undefined;
  /** Looked at only where there is no group. */
  readonly user?: string | undefined;
}

export interface Account {
  /** For the log and the history: `Ann (sip:ann@example.org)`, an outside token's subject, or the admin token. */
  readonly name: string;
  readonly role: Role;
  /** Absent for the admin token, and for an outside operator who is not in the directory. */
  readonly user?: Identity;
}

/** Calls `ended` once, when the token or the role no longer holds. Returns how to stop watching. */
export type Watch = (ended: (refusal: HttpError) => void) => () => void;

/** Who is using a route, socket or stream. Their groups are read from the directory at each question. */
export class Caller implements Account {
  readonly name: string;
  readonly role: Role;
  readonly user?: Identity;
  /** Whatever stays open, such as a socket or a stream, must call this and close when it ends. */
  readonly watch: Watch;
  readonly #directory: StoredDirectory;

  constructor({ name, role, user }: Account, directory: StoredDirectory, watch: Watch) {
    this.name = name;
    this.role = role;
    this.user = user;
    this.watch = watch;
    this.#directory = directory;
  }

  /** The groups that the caller is responsible for. A field user has none. */
  get groups(): 'all' | readonly Identity[] {
    if (this.role === 'admin') return 'all';
    if (this.role === 'user') return [];
    const listed = this.user && this.#directory.user(this.user)?.responsibleFor;
    if (listed) return listed;
    if (this.role === 'viewer') return 'all';
    return this.user ? this.#directory.entries.groupsOf(this.user) : [];
  }

  is(least: Role): boolean {
    return isAtLeast(this.role, least);
  }

  /**
   * A group is covered if it is one of the caller's, or a temporary group that holds one. A user is covered if they are
   * the caller, or a member of one of the caller's groups. A subject that names neither needs all groups.
   */
  covers({ group, user }: Subject): boolean {
    const { groups } = this;
    if (groups === 'all') return true;
    const directory = this.#directory;
    if (group !== undefined) {
      const id = group as Identity;
      return [id, ...(directory.group(id)?.constituents ?? [])].some((one) => groups.includes(one));
    }
    if (user === undefined) return false;
    return user === this.user || groups.some((id) => directory.group(id)?.members.has(user as Identity));
  }

  /** A private call is covered if any of its parties is. */
  coversCall({ group, participants }: CallReport): boolean {
    return this.covers({ group }) || (!group && participants.some(({ user }) => this.covers({ user })));
  }

  /** Throws a 403 unless the subject is covered. */
  require(subject: Subject): void {
    if (this.covers(subject)) return;
    throw new HttpError(403, `${this.name} is not responsible for ${subject.group ?? subject.user ?? 'every group'}`);
  }
}
