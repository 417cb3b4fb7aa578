import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { AdpcmEncoder } from '../../shared/audio/adpcm.ts';
import { createDecoder } from '../../shared/audio/amr-decoder.ts';
import { protocolVersion, readSpeechPacket } from '../../shared/console/link.ts';
import { eventually } from '../support/platform.ts';
import { sip, tone } from './stage.ts';

/** Plays the page's part on the socket of the console, or of another `app`. Without a token it says nothing. */
export async function openPage(url: string, token?: string, { app = 'console', device = undefined, ...options } = {}) {
  const [encoder, decoders] = [new AdpcmEncoder(), new Map()];
  const socket = new WebSocket(`${url.replace('http', 'ws')}/${app}/socket`, options);
  onTestFinished(() => socket.terminate());
  const send = (message) => socket.send(JSON.stringify(message));
  let microphone;
  const page = {
    socket,
    send,
    messages: [],
    /** By channel. */
    speech: new Map<string, Int16Array[]>(),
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
    async prefer(change: object, user?: string) {
      const request = page.messages.length;
      send({ type: 'preferences', request, user, change });
      return page.until('preferences', (answer) => answer.request === request);
    },
    speak: (samples: Int16Array) => socket.send(encoder.encode(samples)),
    press(channel: string, pitch = 700) {
      send({ type: 'press', channel: channel.startsWith('sip:') ? channel : sip(channel) });
      microphone = setInterval(() => page.speak(tone(pitch, 20)), 20);
    },
    mute: () => clearInterval(microphone),
    release() {
      page.mute();
      send({ type: 'release' });
    },
  };
  socket.on('close', page.mute);
  socket.on('message', async (bytes: Buffer, binary) => {
    if (!binary) return page.messages.push(JSON.parse(bytes.toString()));
    const { stream, frames } = readSpeechPacket(bytes);
    const { channel } =
      page.messages.findLast((message) => message.type === 'stream' && message.stream === stream) ?? {};
    if (!decoders.has(channel)) decoders.set(channel, createDecoder());
    const decoder = await decoders.get(channel);
    page.speech.set(channel, [...(page.speech.get(channel) ?? []), ...frames.map((frame) => decoder.decode(frame))]);
  });
  await once(socket, 'open');
  if (token !== undefined) send({ type: 'hello', version: protocolVersion, token, device });
  return page;
}

export async function signedIn(url: string, token: string, options = {}) {
  const page = await openPage(url, token, options);
  await page.until('welcome');
  return page;
}
