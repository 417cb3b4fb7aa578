import type { FloorMessage } from '../../../shared/floor/floor-message.ts';
import type { Port } from '../udp/port.ts';
import type { SendQueue } from '../udp/send-queue.ts';

interface Waiting {
  isReady: boolean;
  readonly handle: () => void;
}

/** By call, which has one send queue on a node. No message waits for more than a few turns of the event loop. */
const waiting = new WeakMap<SendQueue, Waiting[]>();

/**
 * Runs `handle` for a floor message in its turn. Speech comes to another socket than Floor Release does, so a release
 * waits until `audio` has been read. The call's later floor messages wait behind it, and so keep their order.
 */
export function inFloorOrder(call: SendQueue, audio: Port, { type }: FloorMessage, handle: () => void): void {
  const messages = waiting.get(call) ?? [];
  if (messages.length === 0 && type !== 'release') return handle();
  const message = { isReady: type !== 'release', handle };
  messages.push(message);
  waiting.set(call, messages);
  if (message.isReady) return;
  audio.afterPendingReads(() => {
    message.isReady = true;
    const blocked = messages.findIndex(({ isReady }) => !isReady);
    for (const ready of messages.splice(0, blocked < 0 ? messages.length : blocked)) ready.handle();
  });
}
