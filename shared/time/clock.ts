/** Time as nodes and the client library see it, so that tests can run them on virtual time. */
export interface Clock {
  /** Milliseconds since 1970. */
  now(): number;
  after(delay: number, action: () => void): Timer;
}

export interface Timer {
  cancel(): void;
}

/** setTimeout fires at once beyond this. */
const longestTimeout = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  after(delay, action) {
    let timeout: NodeJS.Timeout;
    const wait = (left: number): void => {
      timeout =
        left > longestTimeout ? setTimeout(wait, longestTimeout, left - longestTimeout) : setTimeout(action, left);
    };
    wait(delay);
    return { cancel: () => clearTimeout(timeout) };
  },
};
