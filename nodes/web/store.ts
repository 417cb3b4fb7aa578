import { useLayoutEffect, useState } from 'preact/hooks';

/** A page's state, which components read one key at a time. */
export interface Store<State> {
  readonly get: () => State;
  readonly update: (change: Partial<State>) => void;
  /** A hook: renders again when this part of the state changes, and only then. */
  readonly use: <Key extends keyof State>(key: Key) => State[Key];
}

export function createStore<State>(initial: State): Store<State> {
  const listeners = new Set<() => void>();
  let state = initial;
  return {
    get: () => state,
    update(change) {
      state = { ...state, ...change };
      for (const listener of listeners) listener();
    },
    use(key) {
      const [, setSeen] = useState(() => state[key]);
      useLayoutEffect(() => {
        const listener = (): void => setSeen(() => state[key]);
        listeners.add(listener);
        listener();
        return () => listeners.delete(listener);
      }, [key]);
      return state[key];
    },
  };
}
