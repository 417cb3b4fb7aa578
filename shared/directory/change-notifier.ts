import type { Logger } from 'pino';
import type { Cluster } from '../actor/cluster.ts';
import { causeOf } from '../input/problem.ts';
import { addressOf } from '../messages/address.ts';
import type { Identity } from '../sip/identity.ts';
import type { Changed, Entries } from './entries.ts';
import type { Kind } from './records.ts';

const concurrency = 32;
const attempts = 3;

/** Tells actors of changes. An actor waits in the queue once, however often it changes, which bounds the queue. */
export class ChangeNotifier {
  delivered = 0;
  readonly #cluster: Cluster | undefined;
  readonly #log: Logger;
  readonly #waiting = new Map<string, { kind: Kind; id: Identity; revision: number; attempt: number }>();
  #sending: Promise<void> | undefined;

  constructor(cluster: Cluster | undefined, log: Logger) {
    this.#cluster = cluster;
    this.#log = log;
  }

  /** In a `bulk` change, new users are not notified: they have no registration and no call. */
  add(changes: readonly Changed[], entries: Entries, revision: number, bulk = false): void {
    const tell = (kind: Kind, id: Identity): void =>
      void this.#waiting.set(`${kind} ${id}`, { kind, id, revision, attempt: 1 });
    const tellGroup = (id: Identity): void =>
      [id, ...entries.temporaryGroupsOf(id)].forEach((one) => tell('group', one));
    const isNew = ({ kind, how }: Changed): boolean => kind === 'user' && how === 'created';
    const untold = new Set(bulk ? changes.filter(isNew).map(({ id }) => id) : []);
    for (const { kind, id, constituents = [], members = [], renamed } of changes) {
      if (kind === 'group') {
        tellGroup(id);
        for (const constituent of constituents) tell('group', constituent);
        for (const member of members) if (!untold.has(member) && entries.line('user', member)) tell('user', member);
      } else if (!untold.has(id)) {
        tell('user', id);
        if (renamed || entries.user(id)?.disabled !== false) entries.groupsOf(id).forEach(tellGroup);
      }
    }
    if (this.#waiting.size > 0) this.#sending ??= this.#send();
  }

  /** Resolves when every actor has been notified, or could not be. */
  async sent(): Promise<void> {
    await this.#sending;
  }

  clear(): void {
    this.#waiting.clear();
  }

  async #send(): Promise<void> {
    let failure: unknown;
    let missed = 0;
    while (this.#waiting.size > 0) {
      const queue = this.#waiting.entries();
      const work = async (): Promise<void> => {
        for (const [key, notice] of queue) {
          this.#waiting.delete(key);
          const { kind, id, revision, attempt } = notice;
          try {
            await this.#cluster?.tell(addressOf(kind, id), { type: 'directory-changed', id, revision });
            this.delivered++;
          } catch (error) {
            failure = error;
            if (attempt === attempts) missed++;
            else if (!this.#waiting.has(key)) this.#waiting.set(key, { ...notice, attempt: attempt + 1 });
          }
        }
      };
      await Promise.all(Array.from({ length: concurrency }, work));
    }
    this.#sending = undefined;
    if (missed > 0) this.#log.warn({ missed, cause: causeOf(failure) }, 'actors were not told of a directory change');
  }
}
