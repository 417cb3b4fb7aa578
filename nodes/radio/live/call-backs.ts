// Who has asked this radio's user to call. The phone keeps the list, as a handset does.
import type { CallBackNews } from '../../../shared/console/radio-protocol.ts';
import { signal } from './link.ts';
import { notify, save, state } from './state.ts';

const maxCallBacks = 20;

/** The node repeats its last few in each report. */
export function callBacksReported(all: readonly CallBackNews[]): void {
  for (const news of all) {
    const { callBacks = [], callBacksReadAt = 0 } = state().saved;
    if (news.at <= callBacksReadAt) continue;
    const others = callBacks.filter(({ peer }) => peer.id !== news.peer.id);
    save({ callBacks: news.cancelled ? others : [...others, news].slice(-maxCallBacks), callBacksReadAt: news.at });
    if (news.cancelled) continue;
    signal('message');
    notify(`${news.peer.name} asks you to call back${news.urgent ? ', urgently' : ''}`);
  }
}

export function closeCallBack(user: string): void {
  const { callBacks = [] } = state().saved;
  if (callBacks.some(({ peer }) => peer.id === user))
    save({ callBacks: callBacks.filter(({ peer }) => peer.id !== user) });
}
