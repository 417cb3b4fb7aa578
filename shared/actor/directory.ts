import type { AnswerMode } from '../bodies/documents.ts';
import { type Identity, userPartOf } from '../sip/identity.ts';
import type { GroupRight, Right } from './rights.ts';

/** Users and groups as actors read them: from memory, with every default filled in. Durations are milliseconds. */
export interface Directory {
  user(id: Identity): User | undefined;
  userBySipId(sipId: Identity): User | undefined;
  /** `ann` or `ann@example.org`. */
  userByDigestName(name: string): User | undefined;
  group(id: Identity): Group | undefined;
  /** The SIP status to refuse with, if the group is missing because the external group server failed. */
  groupFailure(id: Identity): number | undefined;
  /** Those that list the user, and those of a partner or a group server that it is affiliated to by itself. Sorted. */
  groupsOf(user: User): readonly Identity[];
  /** The temporary groups that have this constituent. */
  temporaryGroupsOf(id: Identity): readonly Identity[];
}

/** A node's copy of the directory. */
export interface DirectoryReplica extends Directory {
  /** Undefined if the copy is at this revision already. Never rejects, and the wait is bounded. */
  catchUp(revision: number): Promise<void> | undefined;
  /** Fetches a group from the external group server. Undefined if there is nothing to wait for. Never rejects. */
  fetchGroup(id: Identity): Promise<void> | undefined;
  users(): Iterable<User>;
  groups(): Iterable<Group>;
  /** Returns how to stop. */
  onChange(handle: (changed: readonly Identity[]) => void): () => void;
}

/** What a person may do in the console and the API. A user with none has only their own radio. */
export const operatorRoles = ['viewer', 'dispatcher', 'admin'] as const;

export type OperatorRole = (typeof operatorRoles)[number];

export interface User {
  readonly id: Identity;
  readonly sipId: Identity;
  readonly name?: string;
  readonly callSign?: string;
  readonly organisation?: string;
  readonly disabled: boolean;
  readonly role?: OperatorRole;
  /** The groups of a dispatcher or viewer. Absent: those that a dispatcher is a member of, and all for a viewer. */
  readonly responsibleFor?: readonly Identity[];
  readonly homedIn: 'mcptt' | 'iwf';
  /** For a radio user: where its gateway listens, such as `udp:127.0.0.1:5090`. */
  readonly gateway?: string;
  readonly answerMode: AnswerMode;
  readonly autoAffiliate: readonly Identity[];
  readonly maxCalls: number;
  /** N2. */
  readonly maxAffiliations: number;
  readonly allow: readonly Right[];
  readonly deny: readonly Right[];
  /** If given, the only users that it may call, and be called by, in private. */
  readonly callees?: readonly Identity[];
  readonly callers?: readonly Identity[];
  /** H(name:realm:password) in hex, the realm being the domain. Undefined if the user has no password. */
  digest(name: string, algorithm: 'MD5' | 'SHA-256'): string | undefined;
}

/** Changes when the user's password does, and is too short to serve as its digest. Empty if there is no password. */
export function passwordIdOf(user: User): string {
  return user.digest(userPartOf(user.id), 'SHA-256')?.slice(0, 8) ?? '';
}

/** The patch that takes this group's calls and alerts. Of several, it is the one whose id sorts first. */
export function patchOf(directory: Pick<Directory, 'group' | 'temporaryGroupsOf'>, id: Identity): Group | undefined {
  return directory
    .temporaryGroupsOf(id)
    .toSorted()
    .map((holder) => directory.group(holder))
    .find((holder) => holder && !holder.disabled && !holder.separateCalls);
}

/** The patch that this group is or is in, and the constituents whose calls it takes. Empty if there is no such patch. */
export function patchedWith(directory: Pick<Directory, 'group' | 'temporaryGroupsOf'>, id: Identity): Identity[] {
  const patch = patchOf(directory, id) ?? directory.group(id);
  const joined = patch?.constituents.filter((one) => patchOf(directory, one)?.id === patch.id) ?? [];
  return patch && joined.length > 0 ? [patch.id, ...joined] : [];
}

export interface Group {
  readonly id: Identity;
  readonly name?: string;
  readonly type: 'prearranged' | 'chat';
  readonly disabled: boolean;
  /** The caller counts. */
  readonly maxParticipants: number;
  /** Answers needed before the caller gets its 200. Default 1. */
  readonly minToStart: number;
  /** Default 0. */
  readonly minAffiliated: number;
  /** TNG1. Default 5 s, proceed. */
  readonly acknowledgement: { readonly timeout: number; readonly onTimeout: 'proceed' | 'abandon' };
  /** TNG3 and T4. Absent: as in the `calls` configuration. */
  readonly maxDuration?: number;
  readonly hangTime?: number;
  readonly endsWithInitiator: boolean;
  readonly audioCutIn: boolean;
  /** Its own setting. `isEncrypted` also covers a patch. */
  readonly encrypted: boolean;
  /** Absent: as `history.record` says. */
  readonly record?: boolean;
  /** The recorder is entitled to its keys. `isRecorded` says whether it is recorded. */
  readonly recordEncrypted: boolean;
  readonly deny: readonly GroupRight[];
  /** May name users of partner systems. Empty in a temporary group. */
  readonly members: ReadonlyMap<Identity, Member>;
  /** Not empty: a temporary group. A constituent is a partner's group, or one of ours that is not temporary. */
  readonly constituents: readonly Identity[];
  /** A temporary group that is no patch: its constituents are joined only while it has a call of its own. */
  readonly separateCalls: boolean;
  /** The partner domains that may make this group a constituent of their temporary groups. */
  readonly partners: readonly string[];
}

export interface Member {
  readonly id: Identity;
  /** Must answer, under TNG1. */
  readonly required: boolean;
  /** No call starts unless it is affiliated. */
  readonly affiliationRequired: boolean;
  /** The cap on its floor priority, 0-255. Absent: `floor.defaultPriority`. */
  readonly priority?: number;
  readonly receiveOnly: boolean;
  /** Both default to true. */
  readonly mayInitiate: boolean;
  readonly mayJoin: boolean;
}
