/** A promise with its two ends, as `Promise.withResolvers` gives from Node 22 on. */
export interface Outcome<Value> {
  readonly promise: Promise<Value>;
  readonly resolve: (value: Value) => void;
  readonly reject: (error: Error) => void;
}

export function outcome<Value>(): Outcome<Value> {
  let resolve!: Outcome<Value>['resolve'];
  let reject!: Outcome<Value>['reject'];
  const promise = new Promise<Value>((...ends) => ([resolve, reject] = ends));
  return { promise, resolve, reject };
}
