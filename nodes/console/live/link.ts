import type { PageMessage, Watch } from '../../../shared/console/protocol.ts';
import { Speaker } from '../../web/audio/speaker.ts';
import type { Socket } from '../../web/socket.ts';
import { update } from './state.ts';

/** The ways out of this page. */
export const link: { token: string; socket?: Socket; watch: Watch } = { token: '', watch: { groups: [] } };

export const speaker = new Speaker((silenced) => update({ silenced }));

export function send(message: PageMessage): void {
  link.socket?.send(message);
}

/** Also makes the node look again at once. */
export function watch(change: Partial<Watch> = {}): void {
  link.watch = { ...link.watch, ...change };
  send({ type: 'watch', ...link.watch });
}
