import type { Clock, Timer } from '../../../shared/time/clock.ts';
import type { Settings } from '../api/options.ts';

interface Waiter {
  readonly settings: Pick<Settings, 'clock'>;
  /** Aborts when the client closes, so that no timer outlives it. */
  readonly closed: AbortSignal;
}

/** The outcome, or undefined if the time runs out or the client closes first. */
export async function within<Value>(
  { settings, closed }: Waiter,
  milliseconds: number,
  outcome: Promise<Value>,
): Promise<Value | undefined> {
  let stop = (): void => undefined;
  const stopped = new Promise<undefined>((resolve) => (stop = () => resolve(undefined)));
  const timer = settings.clock.after(milliseconds, stop);
  closed.addEventListener('abort', stop);
  if (closed.aborted) stop();
  try {
    return await Promise.race([outcome, stopped]);
  } finally {
    timer.cancel();
    closed.removeEventListener('abort', stop);
  }
}

export async function pause(waiter: Waiter, milliseconds: number): Promise<void> {
  await within(waiter, milliseconds, new Promise(() => undefined));
}

/** A timer that is this many milliseconds late shows that our own event loop was blocked. */
const stall = 250;

/** A timeout that is extended once after a stall, as the response may be unread in the socket. */
export function deadline(clock: Clock, milliseconds: number, expired: () => void): Timer {
  const due = clock.now() + milliseconds;
  let timer = clock.after(milliseconds, () => {
    if (clock.now() - due < stall) expired();
    else timer = clock.after(stall, expired);
  });
  return { cancel: () => timer.cancel() };
}
