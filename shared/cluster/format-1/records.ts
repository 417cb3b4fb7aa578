import { type Address, kindOf } from '../../messages/address.ts';
import { type Fields, translate } from './difference.ts';
import { envelopeDown, envelopeUp, swapContentKey } from './envelopes.ts';
import { rowDifferences } from './rows.ts';
import { timerDifferences } from './timers.ts';

/** A name and a value. An undefined value deletes the record. */
type StoredRecord = [string, unknown];

/** Format 1 has no alarms. A timer that is due at once makes each actor with an emergency open those that are missing. */
export function recordsUp(records: readonly StoredRecord[]): StoredRecord[] {
  const timers = records.flatMap(([name]): StoredRecord[] =>
    name.startsWith('l emergencies ') ? [[`t ${name.split(' ')[2]} open-alarms`, 0]] : [],
  );
  return [...records.map(([name, value]) => recordUp(name, value)), ...timers];
}

function recordUp(name: string, value: unknown): StoredRecord {
  switch (name[0]) {
    case 'r':
      return translateRow('up', name, swapContentKey(value));
    case 't':
      return [translateTimer('up', name), value];
    case 'w':
      return [name, [value]];
    case 'o':
      return [name, (value as Fields[]).map(({ lane, parcel }) => outboxEntryUp(lane, parcel as Fields))];
    case 'p':
      return [name, envelopeUp(value as Fields)];
    default:
      return [name, value];
  }
}

export function recordDown(name: string, value: unknown): StoredRecord {
  switch (name[0]) {
    case 'r': {
      const [record, row] = translateRow('down', name, value);
      return [record, swapContentKey(row)];
    }
    case 't':
      return [translateTimer('down', name), value];
    case 'w':
      // In format 1 an actor watches one media node.
      return [name, (value as string[] | undefined)?.[0]];
    case 'o':
      return [name, (value as Fields[] | undefined)?.map(outboxEntryDown)];
    case 'p':
      return [name, value && envelopeDown(value as Fields)];
    default:
      return [name, value];
  }
}

function outboxEntryUp(lane: unknown, parcel: Fields): Fields {
  return { destination: lane, envelope: envelopeUp(parcel) };
}

function outboxEntryDown({ destination, envelope }: Fields): Fields {
  return { lane: destination, parcel: envelopeDown(envelope as Fields) };
}

function translateRow(direction: 'up' | 'down', name: string, value: unknown): StoredRecord {
  const [, actor = '', table = '', ...key] = name.split(' ');
  const stored = { table, key: key.join(' '), row: value as Fields | undefined };
  const result = translate(rowDifferences, direction, stored, kindOf(actor as Address));
  return [`r ${actor} ${result.table} ${result.key}`, result.row];
}

function translateTimer(direction: 'up' | 'down', name: string): string {
  const [, actor = '', ...timer] = name.split(' ');
  return `t ${actor} ${translate(timerDifferences, direction, timer.join(' '), kindOf(actor as Address))}`;
}
