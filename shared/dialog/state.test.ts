import { describe, expect, test } from 'vitest';
import { type DialogInput, type DialogState, isOver, transition } from './state.ts';

type State = DialogState<string, string>;

const inputs = {
  send: { type: 'send', request: 'ours' },
  resend: { type: 'update-sent', request: 'ours again' },
  200: { type: 'response', status: 200 },
  486: { type: 'response', status: 486 },
  offer: { type: 'receive', request: 'theirs', negotiates: true },
  refresh: { type: 'receive', request: 'their UPDATE', negotiates: false },
  accept: { type: 'accept', awaitAck: true },
  confirm: { type: 'accept', awaitAck: false },
  reject: { type: 'reject' },
  ack: { type: 'ack' },
  'hang-up': { type: 'hang-up' },
  bye: { type: 'terminated' },
} satisfies Record<string, DialogInput<string, string>>;

const starts: Record<string, State> = {
  calling: { phase: 'calling', sent: 'INVITE' },
  called: { phase: 'called', received: 'INVITE' },
};

/** The last phase, then all that was sent or refused on the way. */
function run(script: string): string {
  const [start, ...steps] = script.split(' ');
  let state = starts[start];
  const output: unknown[] = [];
  for (const step of steps) {
    const next = transition(Object.freeze(state), inputs[step]);
    if (next.allowed) output.push(next.respond?.status, next.send);
    else output.push(`no ${step}:${next.status}`);
    if (next.allowed) state = next.state;
  }
  return [state.phase, ...output.filter(Boolean)].join(', ');
}

describe('an INVITE dialog', () => {
  test.each([
    ['calling 200 hang-up', 'ended, BYE'],
    ['calling 486 hang-up', 'ended, no hang-up:481'],
    ['calling resend 200', 'confirmed'],
    ['calling hang-up 486', 'ended, CANCEL'],
    ['calling hang-up 200', 'ended, CANCEL, BYE'],
    ['calling offer', 'calling, no offer:491'],
    ['called accept ack bye', 'ended'],
    ['called reject accept', 'ended, no accept:481'],
    ['called hang-up', 'ended, 480'],
    ['called bye', 'ended, 487'],
    ['called offer', 'called, no offer:500'],
    ['called accept hang-up offer', 'closing, no offer:481'],
    ['called accept hang-up ack', 'ended, BYE'],
    ['called accept hang-up bye ack', 'ended, no ack:481'],
    ['called accept send', 'answered, no send:500'],
    ['calling 200 send offer', 'confirmed, no offer:491'],
    ['calling 200 send refresh confirm 200 send', 'confirmed'],
    ['calling 200 send send', 'confirmed, no send:500'],
    ['calling 200 send 486 send', 'confirmed'],
    ['calling 200 offer offer', 'confirmed, no offer:500'],
    ['calling 200 offer send', 'confirmed, no send:500'],
    ['calling 200 offer reject send', 'confirmed'],
    ['calling 200 offer accept', 'answered'],
    ['calling 200 offer hang-up', 'ended, 487, BYE'],
  ])('%s: %s', (script, expected) => expect(run(script)).toBe(expected));

  test('from every reachable state, hanging up ends it with at most one BYE', () => {
    const reached = new Map(Object.values(starts).map((state) => [JSON.stringify(state), state]));
    for (const state of reached.values()) {
      for (const input of Object.values(inputs)) {
        const next = transition(state, input);
        if (!next.allowed) continue;
        reached.set(JSON.stringify(next.state), next.state);
        if (next.send === 'BYE') expect(next.state.phase).toBe('ended');
        if (isOver(state) || input.type === 'hang-up') expect(isOver(next.state)).toBe(true);
      }
      expect(transition(state, inputs['hang-up']).allowed).toBe(!isOver(state));
    }
    expect(new Set([...reached.values()].map(({ phase }) => phase)).size).toBe(7);
  });
});
