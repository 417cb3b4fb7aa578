import { expect, it, vi } from 'vitest';
import { defineActor } from './actor.ts';

function run(message) {
  const turn = { reply: vi.fn(), notUnderstood: vi.fn() };
  const handled = [];
  const actor = defineActor({
    messages: { leg: (_, { leg }) => handled.push(leg) },
    timers: { client: (_, key) => handled.push(key) },
    questions: { inspect: () => 'report' },
  });
  actor(turn, message);
  return { handled, replies: turn.reply.mock.calls.flat(), unknown: turn.notUnderstood.mock.calls.flat() };
}

it.each([
  [{ type: 'leg', leg: 'a' }, { handled: ['a'] }],
  [{ type: 'timer', name: 'client', key: 'one key' }, { handled: ['one key'] }],
  [{ type: 'inspect' }, { replies: ['report'] }],
  [{ type: 'of-a-later-release' }, { unknown: ['of-a-later-release'] }],
  [{ type: 'constructor' }, { unknown: ['constructor'] }],
  [{ type: 'timer', name: 'TNG9', key: '' }, { unknown: ['timer TNG9'] }],
])('dispatches %j', (message, expected) => {
  expect(run(message)).toEqual({ handled: [], replies: [], unknown: [], ...expected });
});
