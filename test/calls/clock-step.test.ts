// The time of day is set while the platform runs. No time passes, so nothing may end early, and nothing late.
import { expect, onTestFinished, test } from 'vitest';
import { Handset } from '../support/handset/index.ts';
import { startTestPlatform } from '../support/platform.ts';
import { VirtualClock } from '../support/virtual-clock.ts';
import { setUp } from './stage.ts';

const hour = 3_600_000;
const [password, timeout] = ['a-test-password', 20_000];

test.each([2 * hour, -2 * hour])('a step of %i ms changes no call, binding or subscription', async (step) => {
  const clock = new VirtualClock();
  const users = ['ann', 'bob'].map((name) => ({ id: `sip:${name}@example.org`, password }));
  const platform = await startTestPlatform({ clock, directory: { users } });
  onTestFinished(() => platform.stop());
  const login = (name) => ({ user: `${name}@example.org`, password, timeout });
  const ann = await Handset.ready(platform.sip, login('ann'));
  const [first, second] = [
    await Handset.connect(platform.sip, login('bob')),
    await Handset.connect(platform.sip, login('bob')),
  ];
  onTestFinished(() => [ann, first, second].forEach((handset) => handset.close()));
  /** The seconds that each of Bob's two flows has left. */
  async function register(handset, regId, expires) {
    const Contact = `${handset.contact};+sip.instance="<urn:uuid:1>";reg-id=${regId}`;
    const response = await handset.register({ headers: { Contact, Supported: 'outbound' }, expires, info: false });
    const seconds = (value) => [/reg-id=(\d)/.exec(value)[1], Number(/expires=(\d+)/.exec(value)[1])];
    return Object.fromEntries(response.headers('Contact').map(seconds));
  }
  await register(first, 1, 600);
  await register(second, 2, 900);
  const { dialog } = first.subscribe('reg', { uri: first.id, info: false, expires: 300 });
  await dialog.next('NOTIFY');
  const [call] = await setUp(ann, { callee: first.id }, first);

  clock.step(step);
  await platform.advance(5000);
  expect(await register(first, 1, 600)).toEqual({ 1: 600, 2: 895 });
  clock.step(step);
  expect(await register(second, 2, 0)).toEqual({ 1: 600 });
  expect((await dialog.next('NOTIFY')).header('Subscription-State')).toBe('active;expires=295');
  await platform.advance(5000);
  expect((await call.bye()).status).toBe(200);
});
