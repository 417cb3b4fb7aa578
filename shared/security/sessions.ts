import { hash, randomBytes } from 'node:crypto';
import { z } from 'zod';
import type { NodeContext } from '../cluster/node.ts';
import { causeOf } from '../input/problem.ts';
import { identity } from '../input/values.ts';
import type { Identity } from '../sip/identity.ts';
import { passwordStamp } from './password-stamp.ts';
import { type RecordStore, recordStore } from './record-store.ts';

/** Published with the user's id when one of their sessions ends, so that every node checks its open sockets. */
export const sessionEndedTopic = 'session-ended';

/** One login too many ends the one that was refreshed longest ago. */
const maxSessions = 32;

const sessionSchema = z.object({
  id: z.string(),
  client: z.string(),
  scope: z.string(),
  /** The password that it was opened with, and the directory's revision at that time. */
  stamp: z.string(),
  revision: z.number(),
  expiresAt: z.number(),
  /** The authorisation code and refresh tokens, by their SHA-256: what is stored cannot be used as a token. */
  tokens: z.record(z.string(), z.record(z.string(), z.unknown())),
});

const accountSchema = z.object({
  version: z.literal(1),
  user: identity,
  sessions: z.array(sessionSchema),
  /** Enrolment links that were issued before this time no longer work. */
  linksFrom: z.number().optional(),
});

/** One login on one device. It is what OAuth calls a grant. */
export type Session = z.output<typeof sessionSchema>;
export type Account = z.output<typeof accountSchema>;

/** The store did not answer, so a session may well be good. */
export class SessionStoreError extends Error {
  override readonly name = 'SessionStoreError';
}

const keyOfUser = (user: Identity): string => hash('sha256', user).slice(0, 32);

/** A session's id begins with the key of its user's record, and its tokens begin with its id. */
const idPattern = /^([0-9a-f]{32})-[0-9a-f]{24}/;

/** The logins at the platform's own identity server. */
export class Sessions {
  readonly #context: NodeContext;
  readonly #secret: Buffer;
  readonly #store: RecordStore;

  constructor(context: NodeContext, secret: Buffer) {
    this.#context = context;
    this.#secret = secret;
    this.#store = recordStore(context, 'sessions');
  }

  /** Undefined if the user can have no session. */
  stampOf(id: Identity): string | undefined {
    const user = this.#context.directory.user(id);
    return user && !user.disabled ? passwordStamp(this.#secret, user) : undefined;
  }

  /** Resolves with the session's id. */
  async open(user: Identity, details: Omit<Session, 'id' | 'tokens'>): Promise<string> {
    const id = `${keyOfUser(user)}-${randomBytes(12).toString('hex')}`;
    await this.update(user, (account) => {
      const kept = account.sessions.sort((one, other) => other.expiresAt - one.expiresAt).slice(0, maxSessions - 1);
      account.sessions = [...kept, { id, ...details, tokens: {} }];
    });
    return id;
  }

  /** By its id or one of its tokens. Undefined if it has ended, expired, or its user's password or state has changed. */
  async find(idOrToken: string): Promise<{ user: Identity; session: Session } | undefined> {
    const [id, key] = idPattern.exec(idOrToken) ?? [];
    const account = key === undefined ? undefined : this.#parse(await this.#guarded(this.#store.read(key)));
    const session = account?.sessions.find((one) => one.id === id);
    if (!account || !session) return undefined;
    await this.#context.directory.catchUp(session.revision);
    return session.stamp === this.stampOf(account.user) ? { user: account.user, session } : undefined;
  }

  async read(user: Identity): Promise<Account | undefined> {
    return this.#parse(await this.#guarded(this.#store.read(keyOfUser(user))));
  }

  /** `edit` changes the account in place, and may run more than once. */
  async update(user: Identity, edit: (account: Account) => void): Promise<void> {
    const { clock, cluster, config } = this.#context;
    let someEnded = false;
    const change = (record: string | undefined): string | undefined => {
      const account = this.#parse(record) ?? { version: 1, user, sessions: [] };
      const before = [...account.sessions];
      edit(account);
      someEnded = before.some((session) => !account.sessions.includes(session));
      if ((account.linksFrom ?? 0) + config.identity.enrolmentLifetime < clock.now()) delete account.linksFrom;
      return account.sessions.length > 0 || account.linksFrom !== undefined ? JSON.stringify(account) : undefined;
    };
    await this.#guarded(this.#store.update(keyOfUser(user), change));
    if (someEnded) cluster.publish(sessionEndedTopic, user);
  }

  /** Resolves with how many were ended. */
  async end(user: Identity, which: (session: Session) => boolean = () => true): Promise<number> {
    let count = 0;
    await this.update(user, (account) => {
      count = account.sessions.filter(which).length;
      account.sessions = account.sessions.filter((session) => !which(session));
    });
    return count;
  }

  /** Every user who has a record. */
  async *users(): AsyncIterable<Identity> {
    for await (const [, record] of this.#store.entries()) {
      const account = this.#parse(record);
      if (account) yield account.user;
    }
  }

  /** Leaves out expired sessions. A record that cannot be read counts as none, so that its user can log in anew. */
  #parse(record: string | undefined): Account | undefined {
    if (record === undefined) return undefined;
    const { clock, telemetry } = this.#context;
    try {
      const account = accountSchema.parse(JSON.parse(record));
      return { ...account, sessions: account.sessions.filter(({ expiresAt }) => expiresAt > clock.now()) };
    } catch {
      telemetry.log.warn("a user's stored sessions are damaged or of a later version, so that user must log in again");
      return undefined;
    }
  }

  #guarded<Result>(access: Promise<Result>): Promise<Result> {
    return access.catch((cause: unknown) => {
      throw new SessionStoreError(`the store of sessions failed: ${causeOf(cause)}`, { cause });
    });
  }
}
