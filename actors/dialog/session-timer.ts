import type { Turn } from '../../shared/actor/turn.ts';
import { sessionTimerDelay } from '../../shared/dialog/delays.ts';
import type { Refusal } from '../../shared/messages/leg.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { InviteDialog, ReceivedRequest } from './invite-dialog.ts';

const seconds = (milliseconds: number): number => Math.ceil(milliseconds / 1000);

/** RFC 4028 9: a request that asks for too short an interval, and can ask again. */
export function intervalTooShort(turn: Turn, { sessionExpires, supported }: SipContent): Refusal | undefined {
  const least = seconds(turn.config.calls.minSessionExpires);
  const tooShort = sessionExpires !== undefined && sessionExpires.seconds < least && supported?.includes('timer');
  return tooShort ? { status: 422, content: { minSessionExpires: least } } : undefined;
}

/** The timer headers of our 2xx. If the far end has no session timer, we refresh, so as to notice when it has gone. */
export function grantInterval(turn: Turn, inviteDialog: InviteDialog, request: ReceivedRequest): SipContent {
  const { sessionExpires, minSessionExpires } = turn.config.calls;
  const supported = !!request.supported?.includes('timer');
  const wanted = Math.min(request.sessionExpires?.seconds ?? Infinity, seconds(sessionExpires));
  const interval = Math.max(wanted, seconds(minSessionExpires), request.minSessionExpires ?? 0);
  const refresher = supported ? (request.sessionExpires?.refresher ?? 'uac') : 'uas';
  startInterval(turn, inviteDialog, interval, refresher === 'uas');
  return { sessionExpires: { seconds: interval, refresher }, require: supported ? ['timer'] : undefined };
}

/** The Session-Expires of our requests. An initial INVITE names no refresher (TS 24.379 6.3.3.1.2 step 6). */
export function askedInterval(turn: Turn, inviteDialog: InviteDialog): SipContent['sessionExpires'] {
  const interval = inviteDialog.sessionTimer?.seconds ?? seconds(turn.config.calls.sessionExpires);
  if (inviteDialog.state.phase === 'calling') return { seconds: interval };
  return { seconds: interval, refresher: inviteDialog.sessionTimer?.weRefresh ? 'uac' : 'uas' };
}

/** Takes the interval from a 2xx to our request. */
export function takeInterval(turn: Turn, inviteDialog: InviteDialog, { sessionExpires }: SipContent): void {
  const asked = inviteDialog.sessionTimer?.seconds ?? seconds(turn.config.calls.sessionExpires);
  const interval = Math.max(
    Math.min(sessionExpires?.seconds ?? asked, asked),
    seconds(turn.config.calls.minSessionExpires),
  );
  startInterval(turn, inviteDialog, interval, sessionExpires?.refresher !== 'uas');
}

function startInterval(turn: Turn, inviteDialog: InviteDialog, interval: number, weRefresh: boolean): void {
  inviteDialog.sessionTimer = { seconds: interval, weRefresh };
  turn.setTimer('dialog-session', sessionTimerDelay(interval, weRefresh), inviteDialog.dialog.localTag);
}
