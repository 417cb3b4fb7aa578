import type { Turn } from '../../shared/actor/turn.ts';

/** A call or session without a media node looks for one this often, on the timer `move`, and for this long. */
const lookAgain = 250;
const giveUp = 30_000;

export function findMediaNode(
  turn: Turn,
  holder: { mediaNode?: string; mediaSearches?: number },
): 'found' | 'looking' | 'given-up' {
  holder.mediaNode = turn.pickMedia();
  turn.watchMedia(holder.mediaNode);
  if (holder.mediaNode !== undefined) {
    holder.mediaSearches = undefined;
    turn.emit({ type: 'call-moved' });
    return 'found';
  }
  holder.mediaSearches = (holder.mediaSearches ?? 0) + 1;
  turn.setTimer('move', lookAgain);
  return (holder.mediaSearches - 1) * lookAgain < giveUp ? 'looking' : 'given-up';
}
