import type { NodeMessage, PageMessage, Watch } from '../../../shared/console/protocol.ts';
import { Speaker } from '../../web/audio/speaker.ts';
import type { TokenSource } from '../../web/login.ts';
import type { Socket } from '../../web/socket.ts';
import { notify, update } from './state.ts';

/** The page's connection to the admin node. */
export const link: { tokens?: TokenSource; socket?: Socket<NodeMessage, PageMessage>; watch: Watch } = {
  watch: { groups: [] },
};

export const speaker = new Speaker({ silenced: (silenced) => update({ silenced }), failed: notify });

export function send(message: PageMessage): void {
  link.socket?.send(message);
}

/** Also makes the node read the board again at once. */
export function watch(change: Partial<Watch> = {}): void {
  link.watch = { ...link.watch, ...change };
  send({ type: 'watch', ...link.watch });
}
