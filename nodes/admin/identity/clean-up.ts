import { causeOf } from '../../../shared/input/problem.ts';
import type { Sessions } from '../../../shared/security/sessions.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import type { AdminContext } from '../http/server.ts';

const sweepInterval = 3_600_000;
/** After a larger change, such as an import, reading the stored sessions is quicker than looking up each user. */
const maxLookedUp = 500;

/**
 * Removes sessions that have expired, and those of users who were disabled or given a new password. The latter are
 * refused anyway, but must not work again once the user is enabled, or gets the old password back. Returns how to stop.
 */
export function startCleanUp(context: AdminContext, sessions: Sessions): () => Promise<void> {
  const { clock, directory, telemetry } = context;
  const running = new Set<Promise<unknown>>();
  let stopped = false;
  let timer: Timer;

  function cleanUp(user: Identity): Promise<number> {
    const [stamp, { revision }] = [sessions.stampOf(user), directory];
    // A session of a later revision was opened at a node that knows more than this one.
    return sessions.end(user, (session) => session.stamp !== stamp && session.revision <= revision);
  }

  async function sweep(): Promise<void> {
    for await (const user of sessions.users()) {
      if (stopped) return;
      await cleanUp(user);
    }
  }

  function run(work: Promise<unknown>): void {
    const done: Promise<unknown> = work
      .catch((error: unknown) => telemetry.log.warn(`ended sessions could not be removed: ${causeOf(error)}`))
      .finally(() => running.delete(done));
    running.add(done);
  }

  function sweepRegularly(): void {
    timer = clock.after(sweepInterval, sweepRegularly);
    run(sweep());
  }

  sweepRegularly();
  const unsubscribe = directory.onChange((ids) =>
    run(ids.length > maxLookedUp ? sweep() : Promise.all(ids.filter((id) => !directory.group(id)).map(cleanUp))),
  );
  return async () => {
    stopped = true;
    timer.cancel();
    unsubscribe();
    await Promise.all(running);
  };
}
