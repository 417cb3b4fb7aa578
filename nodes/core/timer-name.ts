import type { TimerExpired, TimerName } from '../../shared/messages/index.ts';

/** A timer is stored under its name and, after a space, its key. */
export function storedTimerName(name: TimerName, key = ''): string {
  return key === '' ? name : `${name} ${key}`;
}

export function expiryOf(stored: string): TimerExpired {
  const [name, ...key] = stored.split(' ');
  return { type: 'timer', name: name as TimerName, key: key.join(' ') };
}
