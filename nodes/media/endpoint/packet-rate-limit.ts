/** Ten times the packet rate of speech, with room for a late listener's burst from another system. */
const packets = 1000;
const period = 2000;

/** What one client may send. Each of its packets can cost a send to every member of a group. */
export class PacketRateLimit {
  #left = packets;
  #renewedAt = performance.now();

  /** False if the packet is over the limit. It uses real time, which it reads only once the allowance is used up. */
  spend(): boolean {
    if (this.#left === 0) {
      const now = performance.now();
      if (now - this.#renewedAt < period) return false;
      this.#renewedAt = now;
      this.#left = packets;
    }
    this.#left--;
    return true;
  }
}
