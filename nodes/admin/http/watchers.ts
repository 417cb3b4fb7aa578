import type { NodeContext } from '../../../shared/cluster/node.ts';
import { sessionEndedTopic } from '../../../shared/security/sessions.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Account, Watch } from './caller.ts';
import { HttpError } from './http-error.ts';

/** For a token's expiry, and in case the news of a sign-out is lost. */
const recheckInterval = 5000;

/** Checks the callers of open sockets and streams again: at once when their user changes or signs out, and regularly. */
export class Watchers {
  readonly #context: NodeContext;
  readonly #byUser = new Map<Identity | undefined, Set<() => void>>();
  readonly #unsubscribe: (() => void)[];

  constructor(context: NodeContext) {
    const recheck = (user: Identity): void => this.#byUser.get(user)?.forEach((check) => check());
    this.#context = context;
    this.#unsubscribe = [
      context.directory.onChange((ids) => ids.forEach(recheck)),
      context.cluster.subscribe(sessionEndedTopic, (user) => recheck(user as Identity)),
    ];
  }

  /** `read` authenticates the same token again. */
  watchOf({ user, role }: Account, read: () => Promise<Account>): Watch {
    const { clock } = this.#context;
    const findRefusal = (): Promise<HttpError | false> =>
      read().then(
        (now) => now.role !== role && new HttpError(401, 'the role has changed'),
        // An issuer or a store that is down signs nobody out.
        (error: unknown) => error instanceof HttpError && error.status < 500 && error,
      );
    return (ended) => {
      const checks = this.#byUser.get(user) ?? new Set();
      const stop = (): void => {
        timer.cancel();
        if (checks.delete(check) && checks.size === 0) this.#byUser.delete(user);
      };
      const check = (): void =>
        void findRefusal().then((refusal) => {
          if (!refusal || !checks.has(check)) return;
          stop();
          ended(refusal);
        });
      const tick = (): void => {
        timer = clock.after(recheckInterval, tick);
        check();
      };
      let timer = clock.after(recheckInterval, tick);
      this.#byUser.set(user, checks.add(check));
      return stop;
    };
  }

  close(): void {
    for (const unsubscribe of this.#unsubscribe) unsubscribe();
  }
}
