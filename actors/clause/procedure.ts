import type { Turn } from '../../shared/cluster/turn.ts';
import type { Refusal } from '../../shared/messages/leg.ts';

/** The steps of one procedure. Their labels are what a trace shows. */
export interface Steps {
  /** Ends the procedure, and those that called it, with `refusal` unless the condition holds. */
  require(label: string, condition: unknown, refusal: Refusal): asserts condition;
  refuse(label: string, refusal: Refusal): never;
  /** Marks a refusal that the procedure sends by itself. */
  fail(label: string, refusal: Refusal): void;
  run<Result>(label: string, action: () => Result): Result;
}

class Refused extends Error {
  readonly refusal: Refusal;

  constructor(refusal: Refusal) {
    super(`refused with ${describe(refusal)}`);
    this.refusal = refusal;
  }
}

export function procedure<Arguments extends unknown[], Result>(
  clause: string,
  body: (turn: Turn, step: Steps, ...rest: Arguments) => Result,
): (turn: Turn, ...rest: Arguments) => Result {
  return (turn, ...rest) => {
    const taken = turn.procedure(clause);
    const step: Steps = {
      require(label, condition, refusal) {
        if (!condition) step.refuse(label, refusal);
        taken.push({ label });
      },
      refuse(label, refusal) {
        step.fail(label, refusal);
        throw new Refused(refusal);
      },
      fail(label, refusal) {
        taken.push({ label, refused: describe(refusal) });
      },
      run(label, action) {
        taken.push({ label });
        return action();
      },
    };
    return body(turn, step, ...rest);
  };
}

/** Runs procedures, and returns the refusal if a step refused. What earlier steps did stands. */
export function attempt(action: () => void): Refusal | undefined {
  try {
    action();
    return undefined;
  } catch (error) {
    if (error instanceof Refused) return error.refusal;
    throw error;
  }
}

function describe({ status, signal }: Refusal): string {
  const warning = signal?.warnings?.[0];
  return [status, warning?.number, warning?.text].filter((part) => part !== undefined).join(' ');
}
