import type { Step } from '../../shared/actor/trace.ts';
import type { Turn } from '../../shared/actor/turn.ts';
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

class TakenSteps implements Steps {
  readonly #clause: string;
  readonly #taken: Step[];
  readonly #passed: Map<string, Step>;

  constructor(clause: string, taken: Step[], passed: Map<string, Step>) {
    this.#clause = clause;
    this.#taken = taken;
    this.#passed = passed;
  }

  require(label: string, condition: unknown, refusal: Refusal): asserts condition {
    if (!condition) this.refuse(label, refusal);
    this.#pass(label);
  }

  refuse(label: string, refusal: Refusal): never {
    this.fail(label, refusal);
    throw new Refused({ ...refusal, decision: { clause: this.#clause, step: label } });
  }

  fail(label: string, refusal: Refusal): void {
    this.#taken.push({ label, refused: describe(refusal) });
  }

  run<Result>(label: string, action: () => Result): Result {
    this.#pass(label);
    return action();
  }

  #pass(label: string): void {
    let step = this.#passed.get(label);
    if (!step) this.#passed.set(label, (step = { label }));
    this.#taken.push(step);
  }
}

export function procedure<Arguments extends unknown[], Result>(
  clause: string,
  body: (turn: Turn, step: Steps, ...rest: Arguments) => Result,
): (turn: Turn, ...rest: Arguments) => Result {
  // Traces keep their steps, so all calls share those that passed. A label must therefore hold no user's text.
  const passed = new Map<string, Step>();
  return (turn, ...rest) => body(turn, new TakenSteps(clause, turn.procedure(clause), passed), ...rest);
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

function describe({ status, content }: Refusal): string {
  const warning = content?.warnings?.[0];
  return [status, warning?.number, warning?.text].filter((part) => part !== undefined).join(' ');
}
