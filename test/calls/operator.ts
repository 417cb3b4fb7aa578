// What a scene does in the control room's place.
import { readAlarms } from '../../shared/cluster/alarm-store.ts';
import { alarmActorOn, shardOfAlarm } from '../../shared/messages/alarm.ts';
import { eventually } from '../support/platform.ts';

export async function alarmOf({ cluster }, { id }, state: 'open' | 'closed' = 'open') {
  return (await readAlarms(cluster, state)).find(({ user }) => user === id);
}

/** Waits until the user's open alarm meets a condition. */
export function alarmWhere(platform, user, holds: (alarm) => unknown = () => true) {
  return eventually(`the alarm of ${user.id}: ${holds}`, async () => {
    const alarm = await alarmOf(platform, user);
    return alarm && holds(alarm) ? alarm : undefined;
  });
}

export async function handleAlarm(platform, user, action: 'acknowledge' | 'close') {
  const { id } = await alarmWhere(platform, user);
  await platform.cluster.ask(alarmActorOn(shardOfAlarm(id)), { type: 'handle-alarm', id, action, by: 'Olga' });
}

/** Changes some keys of a user or group, or with none removes it. Embedded only. */
export async function edit({ embedded }, kind: 'user' | 'group', id, keys?: object) {
  const { directory } = embedded.context;
  await directory.change('test', (draft) => draft.put(kind, id, keys && { id, ...draft.get(kind, id), ...keys }));
  await directory.notified();
}
