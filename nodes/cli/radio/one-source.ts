const holdTime = 300;

/** Two calls at once would garble each other, so the first keeps an output until it has been silent for a moment. */
export class OneSource {
  #source: unknown;
  #until = 0;

  admits(source: unknown): boolean {
    const now = performance.now();
    if (source !== this.#source && now < this.#until) return false;
    this.#source = source;
    this.#until = now + holdTime;
    return true;
  }
}
