import { expect } from 'vitest';
import { binary } from '../drachtio/server.ts';
import { Handset } from '../support/handset/index.ts';
import { compiledCommand } from '../support/platform-node.ts';

const id = (name: string) => `sip:${name}@example.org`;
const passwordOf = (name: string) => `${name}-in-a-test`;

export const directory = {
  users: ['ann', 'bob', 'cat'].map((name) => ({ id: id(name), password: passwordOf(name) })),
  groups: [
    { id: id('fire'), members: [id('ann'), id('bob')] },
    { id: id('police'), members: [id('ann'), id('cat')] },
  ],
};

/** The machine may be busy, which must not count as overload or as a failed node. */
export const unhurried = {
  node: { maxUtilisation: 1, maxDelay: '1m' },
  cluster: { lease: '20s' },
  sip: { limits: { eventLoopDelay: '1m' } },
};

/** What the images have on their PATH. */
export const programs = async () => ({ mcptt: await compiledCommand(), ...(binary && { drachtio: binary }) });

export const handsetOf = (user: string, server: string) =>
  Handset.ready(server, { user, password: passwordOf(user), answerMode: 'auto', groups: ['fire'] });

/** A group call in which each has heard the other. */
export async function fireCall(ann: Handset, bob: Handset) {
  const call = ann.invite({ group: 'fire' });
  const leg = await bob.answer();
  await call.established();
  async function speak() {
    for (const [talker, listener] of [
      [call, leg],
      [leg, call],
    ]) {
      expect((await talker.media.press()).type).toBe('Granted');
      const said = talker.media.talk(5);
      expect(await listener.media.hear(5)).toEqual(said);
      await talker.media.releaseToIdle();
      await listener.media.next('Taken');
      await listener.media.next('Idle');
    }
  }
  await speak();
  async function end() {
    expect((await call.bye()).status).toBe(200);
    await leg.next('BYE');
  }
  return { call, leg, speak, end };
}
