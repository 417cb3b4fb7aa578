import type { Alarm } from '../messages/alarm.ts';
import type { UnitStatus } from '../messages/units.ts';
import type { EventRecord } from './event.ts';

export interface Wording {
  /** How a user or a group is called. */
  name(id: string): string;
  time(at: number): string;
}

/** Fields that have a column of their own, or mean nothing to a reader. */
const shownElsewhere = new Set(['id', 'at', 'type', 'user', 'group', 'call', 'recording', 'trace', 'by', 'callee']);

const denials: Record<number, string> = {
  1: 'another user has the floor',
  2: 'an error in the floor control server',
  3: 'nobody else is in the call',
  4: 'it is too soon after the last talk',
  5: 'the user may only listen',
  6: 'no resources are free',
  7: 'the queue is full',
};

export function writeLength(milliseconds: number): string {
  if (milliseconds < 59_950) return `${(milliseconds / 1000).toFixed(1)} s`;
  const seconds = Math.round(milliseconds / 1000);
  return `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
}

/** Such as `2026-03-29 03:15:07 +02:00`. `zone` is an IANA name; by default, this machine's. */
export function timeWriter(zone?: string): (at: number) => string {
  const date = { year: 'numeric', month: '2-digit', day: '2-digit' } as const;
  const time = { hour: '2-digit', minute: '2-digit', second: '2-digit', hourCycle: 'h23' } as const;
  const format = new Intl.DateTimeFormat('en', { ...date, ...time, timeZone: zone, timeZoneName: 'longOffset' });
  return (at) => {
    const part = Object.fromEntries(format.formatToParts(at).map(({ type, value }) => [type, value]));
    const offset = part.timeZoneName?.replace('GMT', '') || '+00:00';
    return `${part.year}-${part.month}-${part.day} ${part.hour}:${part.minute}:${part.second} ${offset}`;
  };
}

/** What happened, in plain text, without the event's time, user and group. A type that is not known lists its fields. */
export function describeEvent(event: EventRecord, wording: Wording): string {
  const text = (field: string): string => textOf(event[field]);
  const said = (field: string, before: string): string => (text(field) === '' ? '' : before + text(field));
  const names = (field: string, before: string): string => {
    const ids = [event[field] ?? []].flat().map((id) => wording.name(textOf(id)));
    return ids.length === 0 ? '' : before + ids.join(', ');
  };
  const time = (field: string): string => wording.time(Number(event[field]));
  const length = writeLength(Number(event.milliseconds));
  const kind = event.priority === undefined || event.priority === 'normal' ? '' : `${text('priority')} `;
  const call = `${kind}${text('callType')} call${names('callee', ' to ')}`;
  const by = said('by', ' by ');
  const period = (): string => `${time('from')} to ${time('to')}${names('person', ', of ')}`;
  switch (event.type) {
    case 'talk': {
      const missing = `${event.encrypted ? ', encrypted end to end' : ''}${event.speechLost ? ', recording lost' : ''}`;
      return `talked for ${length}${names('callee', ' to ')}${said('priority', ', ')}${missing}`;
    }
    case 'floor-denied':
      return `was denied the floor: ${denials[Number(event.cause)] ?? 'no reason was given'}`;
    case 'call-started':
      return `started ${/^[aeiou]/.test(call) ? 'an' : 'a'} ${call}`;
    case 'call-answered':
      return `${call} connected after ${length}`;
    case 'call-joined':
      return `joined the ${call}`;
    case 'call-left':
      return `left the ${call}`;
    case 'call-ended':
      return `${call} ended after ${length}: ${text('cause')}`;
    case 'call-refused':
      return `${call} refused: ${text('status')}${said('reason', ' ')}${said('clause', '; TS ')}${text('step') && `, step "${text('step')}"`}`;
    case 'emergency-raised':
      return `raised an ${text('kind')}`;
    case 'alarm-raised':
    case 'alarm-acknowledged':
    case 'alarm-cancelled':
    case 'alarm-closed': {
      const { kind: alarmKind, location } = (event.alarm ?? {}) as Partial<Alarm>;
      const place = event.type === 'alarm-raised' && location ? ` at ${location.latitude}, ${location.longitude}` : '';
      return `${event.type.replace('-', ' ')}${by} (${textOf(alarmKind)})${place}`;
    }
    case 'alert-undelivered':
      return `${event.about ? 'patch notice' : 'alert'} not delivered${names('callee', ' to ')}: ${text('status')}${event.retrying ? '; tried again' : ''}`;
    case 'members-left-out':
      return `${text('count')} members left out of the call (${text('limit')})${names('members', ': ')}`;
    case 'message':
      return `sent a message${names('callee', ' to ')}${said('text', ': ')}`;
    case 'status':
      return `set the status "${textOf((event.status as Partial<UnitStatus> | undefined)?.text)}"`;
    case 'call-back-requested':
      return `asked for a call back${names('callee', ' from ')} (${text('urgency')})`;
    case 'affiliations-changed':
      return `affiliations set${by}: ${names('groups', '') || 'none'}`;
    case 'call-released':
      return `call ended${by}`;
    case 'console-opened':
      return `console opened as this user${by}`;
    case 'logged-in':
    case 'login-refused':
      return `${event.type.replace('-', ' ')} from ${text('address')} (${text('client')})`;
    case 'registered':
      return `registered from ${text('address')}`;
    case 'deregistered':
      return `deregistered: ${text('cause')}`;
    case 'directory-changed':
      return `${text('how')}${by}${said('keys', ': ')}${names('added', '; added ')}${names('removed', '; removed ')}`;
    case 'directory-imported':
      return `${text('entries')} entries changed${by}; the first ${text('listed')} are listed`;
    case 'patch-started':
    case 'patch-changed':
    case 'patch-ended':
      return `${event.type.replace('-', ' ')}${by}${names('groups', ': ')}`;
    case 'recording-played':
      return `recording ${text('event')}${names('talker', ' of ')} from ${time('spokenAt')} played${by}`;
    case 'history-exported':
      return `history from ${period()} exported${by}`;
    case 'hold-placed':
    case 'hold-lifted':
      return `${event.type.replace('-', ' ')}${by}: ${period()}; ${text('reason')}`;
    case 'history-gap':
      if (event.cause === 'database-lost')
        return `gap until ${time('to')}: the database lost up to ${text('events')} events of node ${text('node')}`;
      return event.cause === 'node-lost'
        ? `gap until ${time('to')}: node ${text('node')} ended without warning, so its last events may be missing`
        : `gap until ${time('to')}: node ${text('node')} lost ${text('events')} events and ${text('recordings')} recordings`;
    case 'history-trimmed':
      return `${text('events')} events up to ${time('to')} deleted early, as the history was full`;
    default: {
      const fields = Object.keys(event).filter((field) => !shownElsewhere.has(field) && text(field) !== '');
      const details = fields.map((field) => `${field}: ${text(field)}`).join('; ');
      return event.type.replaceAll('-', ' ') + names('callee', ' with ') + by + (details && ` (${details})`);
    }
  }
}

function textOf(value: unknown): string {
  if (value === undefined || value === null) return '';
  if (Array.isArray(value)) return value.map(textOf).join(', ');
  return typeof value === 'string' ? value : JSON.stringify(value);
}
