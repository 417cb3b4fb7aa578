import type { StackHandlers } from '../../../shared/sip/stack/seam.ts';
import type { Timers } from '../../../shared/sip/stack/timers.ts';
import type { Link } from './link.ts';
import type { Sessions } from './sessions.ts';

/** What the transactions of both directions work with. */
export interface Layer {
  readonly link: Link;
  readonly sessions: Sessions;
  readonly timers: Timers;
  readonly handlers: StackHandlers;
  readonly maxTransactions: number;
  /** For Warning headers. */
  host(): string;
}

/** Runs the user's callback, so that its failure is reported and the stack's own work goes on. */
export function notify({ handlers }: Layer, callback: () => void): void {
  try {
    callback();
  } catch (error) {
    handlers.error(error);
  }
}
