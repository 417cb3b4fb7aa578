export interface Runnable {
  scheduled: boolean;
  /** Returns how many turns it took. */
  run(): number;
  /** `run` threw. This must not. */
  fail(error: unknown): void;
}

/** Some 20 ms of work. */
const turnsBetweenPauses = 1000;

/** Runs shards as soon as the present task ends, and lets sockets and timers have their time during a long burst. */
export class Scheduler {
  #ready: Runnable[] = [];
  #pending = false;
  #turns = 0;

  add(runnable: Runnable): void {
    if (runnable.scheduled) return;
    runnable.scheduled = true;
    this.#ready.push(runnable);
    this.#wake();
  }

  #wake(): void {
    if (this.#pending) return;
    this.#pending = true;
    if (this.#turns < turnsBetweenPauses) return void Promise.resolve().then(this.#run);
    this.#turns = 0;
    setImmediate(this.#run);
  }

  readonly #run = (): void => {
    const ready = this.#ready;
    this.#ready = [];
    let done = 0;
    try {
      for (const runnable of ready) {
        if (this.#turns >= turnsBetweenPauses) break;
        runnable.scheduled = false;
        done++;
        try {
          this.#turns += runnable.run();
        } catch (error) {
          runnable.fail(error);
        }
      }
    } finally {
      if (done < ready.length) this.#ready = ready.slice(done).concat(this.#ready);
      this.#pending = false;
      if (this.#ready.length > 0) this.#wake();
    }
  };
}
