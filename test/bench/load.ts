// Load from sipp.
import { setTimeout as sleep } from 'node:timers/promises';
import { type SippOptions, type SippResult, startSipp, succeeded } from '../support/sipp.ts';

export type Load = SippOptions & { readonly calls: number; readonly rate: number };

/** sipp's own buffers hold some 30 invitations, and a group call sends 1,000 at once. */
const buffers = ['-buff_size', '4194304'];

/** Resolves when sipp ends, whether or not its calls succeeded. */
export async function offer(load: Load) {
  const { calls, rate, limit = calls } = load;
  // Under a limit, calls come as fast as they are taken, which on a shared machine is far below the rate.
  const timeout = Math.round(90_000 + calls * Math.max(5000 / rate, limit < calls ? 50 : 0));
  return (await startSipp({ log: false, timeout, args: buffers, ...load })).done;
}

export interface Answering {
  readonly scenario: string;
  readonly port: number;
  /** How many invitations the whole load should bring. */
  readonly calls: number;
  /** Resolves when the calls of a caller that failed are over. */
  readonly cleared?: () => Promise<void>;
}

export interface Exchange {
  readonly caller: SippResult;
  readonly callee: SippResult;
  /** Whether both ends saw every call through to the answer to its BYE. */
  readonly complete: boolean;
}

export async function exchange(load: Load, { cleared, ...answering }: Answering): Promise<Exchange> {
  const answerer = await startSipp({ ...answering, log: false, timeout: 86_400_000, args: buffers });
  let caller;
  try {
    caller = await offer(load);
    if (caller.successful < load.calls) await cleared?.();
    else await Promise.race([answerer.done, sleep(10_000, undefined, { ref: false })]);
  } finally {
    await answerer.stop('SIGTERM');
  }
  const callee = await answerer.done;
  return { caller, callee, complete: caller.successful === load.calls && callee.successful === answering.calls };
}

/** Throws unless every call completed: a refusal is cheap, and would flatter the cost. */
export function completed({ caller, callee, complete }: Exchange) {
  succeeded(caller);
  if (complete) return caller.successful;
  throw new Error(`${caller.successful} calls were made, but ${callee.successful} legs completed:\n${callee.errors}`);
}
