import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { fromBytes, toBytes } from '../../shared/audio/pcm.ts';
import { protocolVersion } from '../../shared/console/protocol.ts';
import { eventually } from '../support/platform.ts';
import { sip, tone } from './stage.ts';

/** Plays the page's part on the console's socket. Without a token it says nothing. */
export async function openPage(url: string, token?: string, options = {}) {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/console/socket`, options);
  onTestFinished(() => socket.terminate());
  const send = (message) => socket.send(JSON.stringify(message));
  let microphone;
  const page = {
    socket,
    send,
    messages: [],
    /** By stream. */
    speech: new Map<number, Int16Array[]>(),
    closed: new Promise((resolve) => socket.on('close', (code, reason) => resolve({ code, reason: String(reason) }))),
    last: (type: string) => page.messages.findLast((message) => message.type === type),
    /** Waits until the newest message of a type meets a condition. */
    until: (type: string, holds: (message) => unknown = () => true) =>
      eventually(
        `a message of type ${type}`,
        () => {
          if (page.last(type) && holds(page.last(type))) return page.last(type);
          throw new Error(`${holds}: ${JSON.stringify([page.last(type), page.last('problem')])}`);
        },
        30_000,
      ),
    async take(name: string, ...groups: string[]) {
      send({ type: 'take', user: sip(name) });
      for (const group of groups) send({ type: 'listen', group: sip(group), on: true });
      await page.until(
        'position',
        ({ position }) => position?.registered && position.listening.length === groups.length,
      );
    },
    press(channel: string, pitch = 700) {
      const frame = toBytes(tone(pitch, 20));
      send({ type: 'press', channel: sip(channel) });
      microphone = setInterval(() => socket.send(frame), 20);
    },
    mute: () => clearInterval(microphone),
    release() {
      page.mute();
      send({ type: 'release' });
    },
  };
  socket.on('close', page.mute);
  socket.on('message', (bytes: Buffer, binary) => {
    if (!binary) return page.messages.push(JSON.parse(bytes.toString()));
    const stream = bytes.readInt16LE();
    page.speech.set(stream, [...(page.speech.get(stream) ?? []), fromBytes(bytes.subarray(2))]);
  });
  await once(socket, 'open');
  if (token !== undefined) send({ type: 'hello', version: protocolVersion, token });
  return page;
}

export async function signedIn(url: string, token: string, options = {}) {
  const page = await openPage(url, token, options);
  await page.until('welcome');
  return page;
}
