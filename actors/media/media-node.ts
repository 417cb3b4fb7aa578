import type { Turn } from '../../shared/actor/turn.ts';

/** A call or session without a media node looks for one this often, on the timer `move`, and for this long. */
const lookAgain = 250;
const giveUp = 30_000;

export function findMediaNode(
  turn: Turn,
  holder: { mediaNode?: string; mediaLostAt?: number },
): 'found' | 'looking' | 'given-up' {
  holder.mediaNode = turn.pickMedia();
  turn.watchMedia(holder.mediaNode);
  if (holder.mediaNode !== undefined) {
    holder.mediaLostAt = undefined;
    turn.emit({ type: 'call-moved' });
    return 'found';
  }
  holder.mediaLostAt ??= turn.now;
  turn.setTimer('move', lookAgain);
  return turn.now - holder.mediaLostAt < giveUp ? 'looking' : 'given-up';
}
