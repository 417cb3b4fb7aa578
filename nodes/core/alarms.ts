import { Gauge } from 'prom-client';
import { alarmActorOn, alarmTables, type StoredAlarm } from '../../shared/messages/alarm.ts';
import type { CoreContext } from './host.ts';
import { Shard } from './shard.ts';

/** Logs what becomes of each alarm, and measures those that are open on this core's shards. */
export function observeAlarms({ telemetry }: CoreContext, shards: ReadonlyMap<number, Shard>): void {
  const open = (): StoredAlarm[] =>
    [...shards].flatMap(([number, { contents }]) => [
      ...(contents.states.get(alarmActorOn(number))?.tables.get(alarmTables.open)?.values() ?? []),
    ]) as StoredAlarm[];
  const unacknowledged = (): StoredAlarm[] => open().filter(({ acknowledgedBy }) => acknowledgedBy === undefined);
  const gauge = (name: string, help: string, read: () => number): void => {
    const metric: Gauge = new Gauge({ name, help, registers: [telemetry.registry], collect: () => metric.set(read()) });
  };
  gauge('mcptt_alarms_open', 'Alarms that are open', () => open().length);
  gauge('mcptt_alarms_unacknowledged', 'Open alarms that no operator has acknowledged', () => unacknowledged().length);

  telemetry.events.subscribe((event) => {
    if (event.type === 'alert-undelivered') {
      const { user, group, callee: to, status, retrying } = event;
      const message = event.about
        ? "a partner's group has not accepted the patch, so calls that begin there stay there"
        : 'an emergency notice was not delivered';
      telemetry.log.warn({ user, group, to, status, retrying }, message);
    }
    if (!('alarm' in event)) return;
    const { id, user, kind, group, callee } = event.alarm;
    const level = event.type === 'alarm-raised' ? 'warn' : 'info';
    telemetry.log[level]({ alarm: id, user, kind, group, callee, by: event.by }, event.type.replace('-', ' '));
  });
}
