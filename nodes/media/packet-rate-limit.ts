/** Ten times the packet rate of speech, with room for a late listener's burst from another system. */
const packets = 1000;
const period = 2000;

/** What one client may send. Each of its packets can cost a send to every member of a group. */
export class PacketRateLimit {
  #left = packets;
  #renewedAt = performance.now();

  /** It goes by the machine's time, as load does, and looks at that only once the packets are spent. */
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
