import { describe, expect, it } from 'vitest';
import { useSite } from './site.ts';

const site = useSite();
const frames = Array.from({ length: 20 }, (_, index) => index);

async function play(scenario: string) {
  const { output, closed, complaints } = site.startRadios('radios.js', scenario);
  const [status] = await closed;
  expect(status, complaints()).toBe(0);
  return JSON.parse(output.stdout);
}

/** Each of three radios says all its frames, and hears the other two whole and one after the other. */
const perfect = (preEstablished: boolean) => ({
  sent: [20, 20, 20],
  preEstablished: Array(3).fill(preEstablished),
  heard: [0, 1, 2].map((listener) => [0, 1, 2].map((talker) => (talker === listener ? [] : frames))),
  turns: [2, 2, 2],
});

describe('radios behind a NAT', () => {
  it('call on demand and hear each other', async () => {
    expect(await play('on-demand')).toEqual([perfect(false)]);
  });

  it('call by pre-established sessions, with ICE, and hear each other', async () => {
    expect(await play('pre-established')).toEqual([perfect(true), perfect(true)]);
  });

  it('set calls up, and get the floor in turn, with one packet in ten lost', { timeout: 150_000 }, async () => {
    await site.network.loseOneInTen();
    const calls = await play('lossy');
    expect(await site.network.lossRate()).toBeCloseTo(0.1, 1.5);
    expect(calls).toHaveLength(3);
    for (const { sent, preEstablished, heard, turns } of calls) {
      expect({ sent, preEstablished, turns }).toEqual({
        sent: [20, 20, 20],
        preEstablished: [false, true, false],
        turns: [2, 2, 2],
      });
      for (const indices of heard.flat()) expect(indices).toEqual(frames.filter((frame) => indices.includes(frame)));
    }
    // Speech crosses the router twice, so 81% of the 360 frames are to be expected.
    expect(calls.map(({ heard }) => heard).flat(3).length).toBeGreaterThan(240);
  });
});
