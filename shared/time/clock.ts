/** Time as nodes and the client library see it, so that tests can run them on virtual time. */
export interface Clock {
  /** Milliseconds since 1970. It jumps when the time of day is set, so durations are measured with `monotonicClock`. */
  now(): number;
  /** Like `now`, but it never jumps, and so may come to differ from the time of day. Default: `now`. */
  monotonic?(): number;
  /** Of a clock whose `now` is monotonic. */
  timeOfDay?(): number;
  after(delay: number, action: () => void): Timer;
}

export interface Timer {
  cancel(): void;
}

/** setTimeout fires at once beyond this. */
const longestTimeout = 2 ** 31 - 1;

const { timeOrigin } = performance;

export const systemClock: Clock = {
  now: () => Date.now(),
  monotonic: () => Math.floor(timeOrigin + performance.now()),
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

/** The same clock, with a `now` that never jumps. */
export function monotonicClock(clock: Clock): Clock {
  if (!clock.monotonic) return clock;
  return {
    now: clock.monotonic.bind(clock),
    timeOfDay: () => clock.now(),
    after: (delay, action) => clock.after(delay, action),
  };
}

/** The time of day now, or at an instant that the clock gave. For what is shown, stored or sent to another machine. */
export function timeOfDay(clock: Clock, instant?: number): number {
  if (!clock.timeOfDay) return instant ?? clock.now();
  return instant === undefined ? clock.timeOfDay() : instant + clock.timeOfDay() - clock.now();
}
