import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { ThreadLink } from './link.ts';

it('wakes the other thread once for all the tasks of a turn of the event loop, and keeps their order', async () => {
  const posts: unknown[] = [];
  const link = new ThreadLink({ postMessage: (messages) => posts.push(messages) }, expect.unreachable);
  for (const name of ['ann', 'bob', 'cat']) {
    link.send('join', name);
    await new Promise((resolve) => process.nextTick(resolve));
  }
  await nextTurn();
  expect(posts).toHaveLength(1);
  const joined: string[] = [];
  link.receive(posts[0], { join: (name: string) => joined.push(name) });
  expect(joined).toEqual(['ann', 'bob', 'cat']);
});
