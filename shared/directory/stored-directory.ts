import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { DirectoryReplica, Group, User } from '../actor/directory.ts';
import { causeOf } from '../input/problem.ts';
import { domainOf, type Identity } from '../sip/identity.ts';
import type { Timer } from '../time/clock.ts';
import { nextRound } from '../time/period.ts';
import { within } from '../time/deadline.ts';
import { changeEvents } from './change-events.ts';
import { ChangeNotifier } from './change-notifier.ts';
import { ConflictError, Draft, type Finding } from './draft.ts';
import { type Changed, Entries } from './entries.ts';
import { FileStore } from './file-store.ts';
import { GroupServer } from './group-server.ts';
import type { DirectoryOptions } from './options.ts';
import { RedisStore } from './redis-store.ts';
import { type Commit, type DirectoryStore, StoreError, type Update } from './store.ts';
import { groupFrom, userFrom } from './views.ts';

export interface Outcome {
  readonly changed: readonly Changed[];
  readonly warnings: readonly Finding[];
}

const checkEvery = 2000;
const catchUpTime = 1000;
const stalledAfter = 5000;
const maxWaitingChanges = 1000;
const maxAttempts = 100;
/** More changes than this are an import, or the first load. */
const bulkChange = 1000;

/** A node's copy of the directory, kept in step with the store, and the way to change it. */
export class StoredDirectory implements DirectoryReplica {
  readonly entries: Entries;
  readonly #options: DirectoryOptions;
  readonly #store: DirectoryStore;
  readonly #notifier: ChangeNotifier;
  readonly #groupServer: GroupServer | undefined;
  readonly #listeners = new Set<(changed: readonly Identity[]) => void>();
  #head: Commit | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #queued = 0;
  #nextRefresh: Promise<void> | undefined;
  #following: { timer?: Timer; unwatch: () => void } | undefined;
  #failing = false;

  constructor(options: DirectoryOptions) {
    const { config, cluster, clock, telemetry } = options;
    this.#options = options;
    this.entries = new Entries(config.domain);
    const copy = (): Iterable<string> => this.entries.lines();
    this.#store = cluster?.redis
      ? new RedisStore(cluster, cluster.redis, clock, telemetry.log, copy)
      : new FileStore(config.dataDir, copy);
    this.#notifier = new ChangeNotifier(cluster, telemetry.log);
    this.#groupServer =
      config.groupServer &&
      new GroupServer(config.groupServer, options, (change) =>
        this.#notifier.add([change], this.entries, this.revision),
      );
  }

  get revision(): number {
    return this.#head?.revision ?? 0;
  }

  /** The hash of directory.yaml as last applied. */
  get appliedFile(): string | undefined {
    return this.#head?.file;
  }

  user(id: Identity): User | undefined {
    return this.entries.user(id);
  }

  userBySipId(sipId: Identity): User | undefined {
    return this.entries.userBySipId(sipId);
  }

  userByDigestName(name: string): User | undefined {
    return this.entries.userByDigestName(name);
  }

  group(id: Identity): Group | undefined {
    return this.entries.group(id) ?? this.#groupServer?.group(id);
  }

  groupFailure(id: Identity): number | undefined {
    return this.entries.group(id) ? undefined : this.#groupServer?.failure(id);
  }

  fetchGroup(id: Identity): Promise<void> | undefined {
    if (!this.#groupServer || this.entries.group(id) || this.entries.user(id)) return undefined;
    const ofPartner = this.#options.config.partners.some(({ domain }) => domain === domainOf(id));
    return ofPartner ? undefined : this.#groupServer.fetch(id);
  }

  groupsOf(user: User): readonly Identity[] {
    return this.entries.groupsInProfileOf(user);
  }

  temporaryGroupsOf(id: Identity): readonly Identity[] {
    return [...this.entries.temporaryGroupsOf(id), ...(this.#groupServer?.temporaryGroupsOf(id) ?? [])];
  }

  *users(): Iterable<User> {
    for (const record of this.entries.records('user')) yield userFrom(record);
  }

  *groups(): Iterable<Group> {
    for (const record of this.entries.records('group')) yield groupFrom(record);
  }

  onChange(handle: (changed: readonly Identity[]) => void): () => void {
    this.#listeners.add(handle);
    return () => void this.#listeners.delete(handle);
  }

  catchUp(revision: number): Promise<void> | undefined {
    return revision <= this.revision ? undefined : this.refreshBriefly();
  }

  /** As `refresh`, but the wait is bounded, and if the store cannot be reached, the copy is served as it is. */
  refreshBriefly(): Promise<void> {
    return within(this.#options.clock, catchUpTime, this.refresh()).catch(() => undefined);
  }

  /** Reads what others have committed. Callers that come while one is waiting share its read. */
  refresh(): Promise<void> {
    return (this.#nextRefresh ??= this.#serialised(() => {
      this.#nextRefresh = undefined;
      return this.#read();
    }));
  }

  /**
   * All or nothing. `edit` sees the newest directory, may throw to refuse, and runs again if another node commits first.
   * Rejects with a ConflictError or StoreError.
   */
  async change(by: string, edit: (draft: Draft) => void, file?: string): Promise<Outcome> {
    const { config, telemetry, preview, asStored } = this.#options;
    if (this.#queued >= maxWaitingChanges) {
      telemetry.limitReached('directory-changes');
      throw new StoreError(`more than ${maxWaitingChanges} changes are waiting for the directory`);
    }
    return this.#serialised(async () => {
      for (let attempt = 0; attempt < maxAttempts; attempt++) {
        if (!preview) await this.#read();
        const draft = new Draft(this.entries, config);
        edit(draft);
        const lines = this.#finish(draft);
        const head = { revision: this.revision + 1, by, command: asStored, file: file ?? this.appliedFile };
        if (lines.length === 0 && head.file === this.appliedFile) return { changed: [], warnings: draft.warnings };
        if (preview || (await this.#store.append(head, lines))) {
          for (const event of preview ? [] : changeEvents(by, lines, this.entries)) telemetry.events.emit(event);
          const changed = await this.#apply({ commits: [head], lines, whole: false }, true);
          return { changed, warnings: draft.warnings };
        }
      }
      throw new StoreError('other nodes kept changing the directory first, so nothing was changed');
    });
  }

  /** Resolves when the actors have been notified of every change so far. */
  notified(): Promise<void> {
    return this.#notifier.sent();
  }

  /** As `notified`, but gives up, with false, once no actor has answered for a while. */
  async notifiedOrStalled(): Promise<boolean> {
    for (let before = -1; before < this.#notifier.delivered;) {
      before = this.#notifier.delivered;
      const done = this.notified().then(() => true);
      if (await within(this.#options.clock, stalledAfter, done).catch(() => false)) return true;
    }
    return false;
  }

  /** From now on, picks up what others commit: when the store says so and, as that can be lost, from time to time. */
  follow(): void {
    const { clock } = this.#options;
    const check = async (): Promise<void> => {
      await this.#check();
      if (this.#following) this.#following.timer = clock.after(nextRound(clock, checkEvery), () => void check());
    };
    this.#following = { unwatch: this.#store.watch(() => void this.#check()) };
    this.#following.timer = clock.after(checkEvery, () => void check());
  }

  async close(): Promise<void> {
    this.#following?.timer?.cancel();
    this.#following?.unwatch();
    this.#following = undefined;
    await this.#queue;
    this.#notifier.clear();
  }

  async #check(): Promise<void> {
    try {
      await this.refresh();
      this.#failing = false;
    } catch (error) {
      if (!this.#failing) this.#options.telemetry.log.warn(`serving the directory as last read: ${causeOf(error)}`);
      this.#failing = true;
    }
  }

  #finish(draft: Draft): string[] {
    try {
      return draft.finish();
    } catch (error) {
      if (error instanceof ConflictError && error.limit) this.#options.telemetry.limitReached(error.limit);
      throw error;
    }
  }

  async #read(): Promise<void> {
    const update = await this.#store.read();
    if (update) await this.#apply(update, false);
  }

  /** A large change is applied in slices, between which calls go on. Actors are notified once all of it is in. */
  async #apply({ commits, lines, whole }: Update, ours: boolean): Promise<Changed[]> {
    const { cluster, telemetry, preview } = this.#options;
    const slices: Changed[][] = [];
    for (const slice of this.entries.applyInSlices(lines, whole)) if (slices.push(slice) > 1) await yieldToEventLoop();
    const changed = slices.flat();
    this.#head = commits.at(-1);
    if (preview || changed.length === 0) return changed;
    // In a cluster the node that wrote the change notifies the actors. Embedded, the platform does, once it has started.
    const notifies = cluster?.redis ? ours : this.#following !== undefined;
    for (const slice of notifies ? slices : []) {
      this.#notifier.add(slice, this.entries, this.revision, changed.length > bulkChange);
      if (slices.length > 1) await yieldToEventLoop();
    }
    const logged = ours ? commits : commits.filter(({ command }) => command && this.#following);
    if (logged.length > 0) {
      const by = [...new Set(logged.map((commit) => commit.by))].join('; ');
      const first = changed.slice(0, 20).map(({ how, kind, id }) => `${how} ${kind} ${id}`);
      telemetry.log.info({ by, revision: this.revision, count: changed.length, first }, 'directory changed');
    }
    const ids = changed.map(({ id }) => id);
    for (const handle of this.#listeners) handle(ids);
    return changed;
  }

  #serialised<Result>(work: () => Promise<Result>): Promise<Result> {
    this.#queued++;
    const result = this.#queue.then(work).finally(() => this.#queued--);
    this.#queue = result.catch(() => undefined);
    return result;
  }
}
