/** RFC 4028 10, in milliseconds: the refresher acts at half the interval, and the other side gives up just before its end. */
export function sessionTimerDelay(seconds: number, weRefresh: boolean): number {
  return 1000 * (weRefresh ? seconds / 2 : seconds - Math.min(32, seconds / 3));
}

/** RFC 3261 14.1: milliseconds until a re-INVITE that got 491 is sent again. `random` is from 0 to 1. */
export function glareDelay(weChoseCallId: boolean, random: number): number {
  return (weChoseCallId ? 2100 : 0) + Math.floor(random * 1900);
}
