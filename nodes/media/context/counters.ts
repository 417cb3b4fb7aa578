/** Packets and commands are counted in plain numbers, which the main thread fetches when metrics are scraped. */
export class Counters {
  readonly rtp = { in: 0, out: 0 };
  readonly trunk = { in: 0, out: 0 };
  readonly dropped = { stranger: 0, malformed: 0, 'no-floor': 0, 'no-call': 0, ice: 0, trunk: 0, overload: 0 };
  readonly refused = { epoch: 0, owner: 0 };
  reclaimed = 0;
}
