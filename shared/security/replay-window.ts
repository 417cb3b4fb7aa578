const size = 128;

/** Which packet indexes of one source have been seen (RFC 3711 3.3.2). */
export class ReplayWindow {
  highest = -1;
  /** Bit n stands for the index n below the highest. */
  #seen = 0n;

  isFresh(index: number): boolean {
    const age = this.highest - index;
    return age < 0 || (age < size && ((this.#seen >> BigInt(age)) & 1n) === 0n);
  }

  record(index: number): void {
    const advance = Math.min(Math.max(0, index - this.highest), size);
    this.highest = Math.max(this.highest, index);
    this.#seen = BigInt.asUintN(size, (this.#seen << BigInt(advance)) | (1n << BigInt(this.highest - index)));
  }
}
