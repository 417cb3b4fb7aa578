import { causeOf } from '../../../shared/input/problem.ts';
import { addressOf } from '../../../shared/messages/address.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import type { Client } from '../../client/index.ts';
import type { AdminContext } from '../http/server.ts';

const maxGroups = 1000;
const retryDelay = 2000;

/**
 * Keeps the platform told which groups a console is responsible for, so that their priority calls invite it. They are
 * the user's `responsibleFor`, or else the groups that the user is a member of. Returns how to stop.
 */
export function standBy(context: AdminContext, client: Client, problem: (text: string) => void): () => void {
  const { cluster, clock, directory } = context;
  const user = client.user as Identity;
  const groupsNow = (): readonly Identity[] => directory.user(user)?.responsibleFor ?? directory.entries.groupsOf(user);
  let told: readonly Identity[] = [];
  let retry: Timer | undefined;
  let stopped = false;

  function tell(): void {
    retry?.cancel();
    if (stopped || !client.registered) return;
    told = groupsNow();
    if (told.length > maxGroups)
      problem(`Emergencies are heard by themselves in only ${maxGroups} of this user's groups`);
    const message = { type: 'console-groups', clientId: client.clientId, groups: told.slice(0, maxGroups) } as const;
    cluster.tell(addressOf('user', user), message).catch((error: unknown) => {
      if (stopped) return;
      problem(`Emergency calls are heard only in the groups that you listen to, for now: ${causeOf(error)}`);
      retry = clock.after(retryDelay, tell);
    });
  }

  client.on('registered', tell);
  const unsubscribe = directory.onChange(() => groupsNow().join() !== told.join() && tell());
  return () => {
    stopped = true;
    retry?.cancel();
    unsubscribe();
  };
}
