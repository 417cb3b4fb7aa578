import { PushToTalk } from '../../web/push-to-talk.ts';
import { chooseAudible, stopReplay } from './hearing.ts';
import { link, send, signal } from './link.ts';
import { notify, state, type State, update } from './state.ts';

export const pushToTalk = new PushToTalk({
  send,
  speak: (frames) => link.socket?.speak(frames),
  update(change) {
    update(change);
    if (!change.talk) return;
    // Nobody holds a latched button, so nobody would let go of it after a refusal.
    if (change.talk.state === 'idle' && state().latched) release();
    chooseAudible();
  },
  signal,
  problem: notify,
});

/** Whom the talk button is for: the private call while there is one, and else the selected group. */
export function channelOf({ report, saved, groups }: Pick<State, 'report' | 'saved' | 'groups'>): string | undefined {
  if (report?.privateCall?.state === 'active') return report.privateCall.peer.id;
  return groups?.find(({ id }) => id === saved.selected)?.id;
}

export function press(): void {
  stopReplay();
  pushToTalk.press(channelOf(state()));
}

export function release(): void {
  update({ latched: false });
  pushToTalk.release();
}

/** For a button that reports no release: one press takes the floor, and the next gives it back. */
export function toggle(): void {
  if (pushToTalk.pressed) return release();
  press();
  update({ latched: pushToTalk.pressed });
}
