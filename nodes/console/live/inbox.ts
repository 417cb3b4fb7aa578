// The recent messages and the call-back queue, which are read again whenever the node says that they have changed.
import type { CallBack, LoggedMessage } from '../../../shared/messages/short-data.ts';
import { createStore } from '../../web/store.ts';
import { get, path } from './api.ts';
import { speaker } from './link.ts';
import { preferences } from './preferences.ts';
import { state, textOf } from './state.ts';

export type Message = Omit<LoggedMessage, 'sequence' | 'conversation'>;

/** `user` is whose queue it is in: the dispatcher's or the control room's. */
export type QueuedCallBack = CallBack & { readonly user: string };

interface Inbox {
  readonly messages?: readonly Message[];
  readonly callBacks?: readonly QueuedCallBack[];
  readonly messagesFault?: string;
  readonly callBacksFault?: string;
}

const recentMessages = 300;
const store = createStore<Inbox>({});

export const useInbox = store.use;

export const controlRoom = (): string => `sip:mcptt@${state.domain}`;

/** The identities that this console reads and answers for. */
export const ownIdentities = (): string[] => [controlRoom(), ...(state.actingAs ? [state.actingAs] : [])];

/** The group, or the other person. Undefined for a message between two other people, which the console does not show. */
export function conversationOf({ from, to, toGroup }: Message): string | undefined {
  const own = ownIdentities();
  return toGroup || own.includes(from) ? to : own.includes(to) ? from : undefined;
}

export function isUnread(message: Message, seen = preferences().seen): boolean {
  const { from, to, toGroup, read, at } = message;
  const own = ownIdentities();
  return !own.includes(from) && (toGroup ? at > (seen[to] ?? 0) : own.includes(to) && read === 0);
}

/** Runs `read` at once or, if it is running, once more when it has finished. */
function oneAtATime(read: () => Promise<void>): () => void {
  let [isRunning, isWanted] = [false, false];
  const run = (): void => {
    isWanted = isRunning;
    if (isRunning || !state.mayWrite || state.link !== 'live') return;
    isRunning = true;
    void read().then(() => {
      isRunning = false;
      if (isWanted) run();
    });
  };
  return run;
}

export const readMessages = oneAtATime(async () => {
  try {
    const { items } = await get<{ items: Message[] }>(`/messages?limit=${recentMessages}`);
    const known = store.get().messages;
    if (known && items.some((one) => isUnread(one) && !known.some(({ id }) => id === one.id))) speaker.sound('message');
    store.update({ messages: items, messagesFault: undefined });
  } catch (error) {
    store.update({ messagesFault: textOf(error) });
  }
});

const urgencyRanks = { high: 0, normal: 1, low: 2 };

export const readCallBacks = oneAtATime(async () => {
  const queueOf = async (user: string): Promise<QueuedCallBack[]> =>
    (await get<{ items: CallBack[] }>(path`/call-backs?user=${user}`)).items.map((item) => ({ ...item, user }));
  try {
    const callBacks = (await Promise.all(ownIdentities().map(queueOf))).flat();
    callBacks.sort((one, other) => urgencyRanks[one.urgency] - urgencyRanks[other.urgency] || one.at - other.at);
    const known = store.get().callBacks;
    if (known && callBacks.some((one) => !known.some(({ from }) => from === one.from))) speaker.sound('message');
    store.update({ callBacks, callBacksFault: undefined });
  } catch (error) {
    store.update({ callBacksFault: textOf(error) });
  }
});

export function readInbox(): void {
  readMessages();
  readCallBacks();
}

export function forgetInbox(): void {
  store.update({ messages: undefined, callBacks: undefined });
}
