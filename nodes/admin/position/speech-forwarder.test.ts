import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { readSpeechPacket } from '../../../shared/console/link.ts';
import { VirtualClock } from '../../../test/support/virtual-clock.ts';
import { SpeechForwarder } from './speech-forwarder.ts';

const [speechType, lostType] = [8, 14];

function open(clock = new VirtualClock()) {
  const [streams, packets] = [[], []];
  const output = {
    stream: ({ stream, talker }) => streams.push([stream, talker]),
    speech(bytes) {
      const { stream, number, frames } = readSpeechPacket(bytes);
      packets.push([stream, number, frames.map(([header]) => header >> 3)]);
    },
  };
  const forwarder = new SpeechForwarder(clock, 'fire', output, () => streams.length);
  const frame = Buffer.alloc(61).fill((speechType << 3) | 4, 0, 1);
  const hear = (number, more = {}) =>
    forwarder.add({ frame, ssrc: 1, sequence: number, timestamp: (2 ** 32 - 640 + 320 * number) >>> 0, ...more });
  return { clock, streams, packets, hear };
}

it('sends three frames a packet, and the rest after a moment, across a wrap of the timestamp', async () => {
  const { clock, packets, hear } = open();
  for (const number of [0, 1, 2, 3]) await nextTurn(hear(number));
  clock.advance(80);
  expect(packets).toEqual([
    [0, 0, [speechType, speechType, speechType]],
    [0, 3, [speechType]],
  ]);
});

it('marks a lost frame, drops a late one, and keeps a pause a pause', () => {
  const { clock, packets, hear } = open();
  for (const number of [0, 2, 1, 2]) hear(number);
  hear(10, { sequence: 3 });
  clock.advance(80);
  expect(packets).toEqual([
    [0, 0, [speechType, lostType, speechType]],
    [0, 10, [speechType]],
  ]);
});

it('names a talker who is learnt late, and begins a stream for the next', () => {
  const { streams, hear } = open();
  for (const [number, talker] of [undefined, 'ann', undefined, 'bob'].entries()) hear(number, { talker });
  expect(streams).toEqual([
    [0, undefined],
    [0, 'ann'],
    [2, 'bob'],
  ]);
});

it('sends six frames a packet while the node has hundreds of listeners', async () => {
  const clock = new VirtualClock();
  const listeners = Array.from({ length: 400 }, () => open(clock));
  for (let number = 0; number < 30; number++) {
    for (const { hear } of listeners) hear(number);
    await nextTurn();
    clock.advance(20);
  }
  expect(listeners[0].packets.at(-1)[2]).toHaveLength(6);
});
