import { join } from 'node:path';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { Handset } from '../support/handset/index.ts';
import { startTestPlatform } from '../support/platform.ts';
import { freePort } from '../support/servers.ts';
import { runSipp, startSipp, succeeded } from '../support/sipp.ts';
import { VirtualClock } from '../support/virtual-clock.ts';

const [ann, fire, solo, storm, service] = ['ann', 'fire', 'solo', 'storm', 'mcptt'].map(
  (name) => `sip:${name}@example.org`,
);
const [zoe, rescue, flood] = ['zoe', 'rescue', 'flood'].map((name) => `sip:${name}@county.example`);
const scenario = (name) => join(import.meta.dirname, 'sipp', `${name}.xml`);
let platform, port, handset;

beforeEach(async () => {
  port = await freePort();
  platform = await startTestPlatform({
    mode: 'embedded',
    clock: new VirtualClock(),
    config: { partners: [{ domain: 'county.example', sip: `udp:127.0.0.1:${port}` }] },
    directory: {
      users: [{ id: ann, password: 'a-test-password' }],
      groups: [
        { id: fire, members: [ann, zoe], partners: ['county.example'] },
        { id: solo, members: [ann] },
        { id: storm, constituents: [solo, rescue] },
      ],
    },
  });
  handset = await Handset.ready(platform.sip, { user: 'ann', password: 'a-test-password', groups: [fire, solo] });
});

afterEach(async () => {
  await platform.expectNoCalls();
  handset.close();
  await platform.stop();
});

const asPartner = (name, target, args = []) =>
  runSipp({ scenario: scenario(name), server: platform.sip, port, users: [{ user: 'zoe', target }], args });
const asParticipating = ['-key', 'focus', '', '-key', 'group', ''];
const asControlling = [
  '-key',
  'focus',
  ';isfocus',
  '-key',
  'group',
  `<mcptt-calling-group-id>${flood}</mcptt-calling-group-id>`,
];

test.each([
  ['controlling function', 'fire', asParticipating, 'fire answered', fire],
  ['participating function', 'ann', asControlling, 'ann answered', flood],
  ['non-controlling function', 'fire', asControlling, 'fire answered floor-idle', flood],
])('sipp, as the partner, calls our %s', async (_role, target, keys, logged, group) => {
  if (keys === asParticipating) await asPartner('affiliates', 'fire');
  const partner = asPartner('calls', target, keys);
  const invite = await handset.next('INVITE');
  expect([invite.info('mcptt-calling-user-id'), invite.info('mcptt-calling-group-id')]).toEqual([zoe, group]);
  await invite.accept().next('BYE');
  expect((await partner).log).toEqual([logged]);
});

test.each([
  ['controlling function', { group: rescue }, `to=${rescue} caller=${ann} group= asserted=${ann} referrer=`],
  [
    'participating function in a private call',
    { callee: zoe },
    `to=${zoe} caller=${ann} group= asserted=${ann} referrer=${ann} isfocus`,
  ],
  [
    'participating function in a group call',
    { group: fire },
    `to=${zoe} caller=${ann} group=${fire} asserted=${service} referrer=${ann} isfocus`,
  ],
  [
    'non-controlling function',
    { group: storm },
    `to=${rescue} caller=${ann} group=${storm} asserted=${service} referrer=${ann} isfocus`,
  ],
])("sipp, as the partner's %s, checks our INVITE", async (_role, script, logged) => {
  await asPartner('affiliates', 'fire');
  const partner = await startSipp({ scenario: scenario('answers'), port, calls: 1 });
  await (await handset.invite(script).established()).bye();
  expect(succeeded(await partner.done).log).toEqual([logged]);
});
