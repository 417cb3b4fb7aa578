import type { RadioNodeMessage, RadioPageMessage } from '../../../shared/console/radio-protocol.ts';
import { Speaker, type Tone } from '../../web/audio/speaker.ts';
import type { Socket } from '../../web/socket.ts';
import { notify, update } from './state.ts';

/** In milliseconds, on and off by turns. In noise, the hand must tell the tones apart. */
const vibrations: Readonly<Record<Tone, number[]>> = {
  granted: [60],
  refused: [300, 80, 300],
  queued: [40, 80, 40, 80, 40],
  ringing: [400, 150, 400],
  ended: [150, 80, 40],
  acknowledged: [100, 60, 100, 60, 400],
  message: [80, 60, 80],
  alarm: [600, 100, 600],
};

export const link: { socket?: Socket<RadioNodeMessage, RadioPageMessage> } = {};

export const speaker = new Speaker({ silenced: (silenced) => update({ silenced }), failed: notify });

/** False if there is no connection. */
export function send(message: RadioPageMessage): boolean {
  return link.socket?.send(message) ?? false;
}

/** For what the user has asked for, which must not fail in silence. */
export function request(message: RadioPageMessage): boolean {
  const sent = send(message);
  if (!sent) notify('There is no connection. Try again when it is back');
  return sent;
}

export function signal(tone: Tone): void {
  speaker.sound(tone);
  if ('vibrate' in navigator && navigator.userActivation?.hasBeenActive !== false) navigator.vibrate(vibrations[tone]);
}
