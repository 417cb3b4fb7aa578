/** One codec under the fuzzer. */
export interface Target {
  /** As given to `--target`. */
  readonly name: string;
  /** Valid inputs to start from. */
  readonly seeds: readonly (Buffer | string)[];
  /** The errors that `read` may throw. Anything else is a fault. */
  readonly refusals: readonly (abstract new (...details: never[]) => Error)[];
  read(input: Buffer): unknown;
  /** Throws if what was read breaks a promise of the codec, such as the round trip. */
  check?(value, input: Buffer): void;
}
