import { expect, it, onTestFinished, vi } from 'vitest';
import { PushToTalk } from './push-to-talk.ts';

it('stops saying that it transmits within 2 s of the last confirmation, and ignores the news of an earlier press', () => {
  vi.useFakeTimers();
  vi.stubGlobal('window', globalThis);
  onTestFinished(() => void vi.useRealTimers().unstubAllGlobals());
  const [states, tones, problems] = [[], [], []];
  const button = new PushToTalk({
    update: ({ talk }) => states.push(talk.state),
    signal: (tone) => tones.push(tone),
    problem: (text) => problems.push(text),
  });
  for (let confirmations = 0; confirmations < 10; confirmations++) {
    vi.advanceTimersByTime(400);
    button.reported({ state: 'talking', channel: 'fire' }, 0);
  }
  button.reported({ state: 'idle', reason: 'Not sent' }, -1);
  expect([states, problems]).toEqual([['talking'], ['Not sent']]);
  vi.advanceTimersByTime(1600);
  expect([states, tones]).toEqual([['talking', 'stalled'], ['refused']]);
});
