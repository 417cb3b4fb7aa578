import type { Turn } from '../../shared/cluster/turn.ts';
import type { Refusal } from '../../shared/messages/leg.ts';
import type { Signal } from '../../shared/signal/signal.ts';
import { type Line, type Received, timerName } from './line.ts';

const seconds = (milliseconds: number): number => Math.ceil(milliseconds / 1000);

/** RFC 4028 9: a request that asks for too short an interval, and can ask again. */
export function intervalTooShort(turn: Turn, { sessionExpires, supported }: Signal): Refusal | undefined {
  const least = seconds(turn.config.calls.minSessionExpires);
  const tooShort = sessionExpires !== undefined && sessionExpires.seconds < least && supported?.includes('timer');
  return tooShort ? { status: 422, signal: { minSessionExpires: least } } : undefined;
}

/** The timer headers of our 2xx. We refresh for a far end that knows no session timer, or it could vanish unnoticed. */
export function grantInterval(turn: Turn, line: Line, request: Received): Signal {
  const { sessionExpires, minSessionExpires } = turn.config.calls;
  const supported = !!request.supported?.includes('timer');
  const wanted = Math.min(request.sessionExpires?.seconds ?? Infinity, seconds(sessionExpires));
  const interval = Math.max(wanted, seconds(minSessionExpires), request.minSessionExpires ?? 0);
  const refresher = supported ? (request.sessionExpires?.refresher ?? 'uac') : 'uas';
  startInterval(turn, line, interval, refresher === 'uas');
  return { sessionExpires: { seconds: interval, refresher }, require: supported ? ['timer'] : undefined };
}

/** The Session-Expires of our requests. An initial INVITE names no refresher (TS 24.379 6.3.3.1.2 step 6). */
export function askedInterval(turn: Turn, line: Line): Signal['sessionExpires'] {
  const interval = line.interval ?? seconds(turn.config.calls.sessionExpires);
  if (line.phase === 'calling') return { seconds: interval };
  return { seconds: interval, refresher: line.weRefresh ? 'uac' : 'uas' };
}

/** Takes the interval from a 2xx to our request. */
export function takeInterval(turn: Turn, line: Line, { sessionExpires }: Signal): void {
  const asked = line.interval ?? seconds(turn.config.calls.sessionExpires);
  const interval = Math.max(
    Math.min(sessionExpires?.seconds ?? asked, asked),
    seconds(turn.config.calls.minSessionExpires),
  );
  startInterval(turn, line, interval, sessionExpires?.refresher !== 'uas');
}

/** RFC 4028 10: refresh at half the interval, and give up shortly before its end. */
function startInterval(turn: Turn, line: Line, interval: number, weRefresh: boolean): void {
  line.interval = interval;
  line.weRefresh = weRefresh;
  const due = weRefresh ? interval / 2 : interval - Math.min(32, interval / 3);
  turn.setTimer(timerName(line, 'session'), due * 1000);
}
