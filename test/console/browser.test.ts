import { afterAll, afterEach, beforeAll, beforeEach, expect, it } from 'vitest';
import { decodeSpeech } from '../../shared/audio/amr-decoder.ts';
import { encodeSpeech } from '../../shared/audio/amr-encoder.ts';
import { apiAt, startIssuer } from '../admin/requests.ts';
import { eventually, startTestPlatform } from '../support/platform.ts';
import { microphonePitches, signIn, startChromium, takePosition, watchPage } from './chromium.ts';
import { startProxy } from './proxy.ts';
import { count, holdFloor, pitchesIn, radio, sampleDirectory, sip, tone } from './stage.ts';

const fire = sip('fire');
const roles = ['edge', 'core', 'media', 'admin'] as const;
const markup = '<img src=x onerror=alert(1)><b>"&amp;';

let platform, browser, page, api, proxy, ann, bob;
/** Whatever the page should never do. */
let offences = [];

const button = (name: string | RegExp, within = page) => within.getByRole('button', { name, exact: true });
const tile = (name: string) => page.getByRole('listitem', { name, exact: true });
const region = (name: string) => page.getByRole('region', { name, exact: true });
const confirm = (name: string) => button(name, page.getByRole('dialog')).click();
const shows = (locator, text: string | RegExp) => locator.getByText(text).first().waitFor();
const plays = (pitch: number) =>
  eventually(`${pitch} Hz from the loudspeaker`, async () => count(await page.evaluate('played'), pitch) >= 3, 30_000);
const floorIsIdle = () => eventually('the floor to be idle', () => ann.calls[0]?.talker === undefined, 30_000);
const holdT = async () => {
  await page.keyboard.down('t');
  await eventually('the dispatcher to have the floor', () => ann.calls[0]?.talker === sip('dispatcher'), 30_000);
};

beforeAll(async () => {
  platform = await startTestPlatform({ directory: sampleDirectory(), roles, config: { calls: { hangTime: '5m' } } });
  api = apiAt(platform.admin, platform.adminToken);
  [browser, proxy, ann, bob] = await Promise.all([
    startChromium(platform.folder),
    startProxy(platform.admin),
    radio(platform, 'ann'),
    radio(platform, 'bob'),
  ]);
});

beforeEach(async () => {
  proxy.isCut = false;
  page = await browser.newPage({ viewport: { width: 1280, height: 800 }, reducedMotion: 'reduce' });
  offences = await watchPage(page);
});

afterEach(async () => {
  await page.close();
  await Promise.all([ann, bob].flatMap(({ calls }) => calls.map((call) => call.hangUp())));
  await platform.expectNoCalls();
  expect(offences).toEqual([]);
});

afterAll(async () => {
  await Promise.all([browser?.close(), ann?.close(), bob?.close()]);
  proxy?.close();
  await platform?.stop();
});

it('carries speech from the microphone to a radio, and back to the loudspeaker', async () => {
  await signIn(page, proxy.url, 'wrong');
  await shows(page, 'The token is wrong');
  await signIn(page, proxy.url, platform.adminToken);
  await shows(region('Calls'), 'No calls');
  await takePosition(page, 'Dispatcher');
  await shows(tile('Fire'), 'Ann, Bob');
  await page.keyboard.press('ArrowRight');
  await shows(page, 'Talk to Fire');
  await page.keyboard.press('l');
  await tile('Fire').getByRole('button', { name: 'Listen', pressed: true }).waitFor();

  await holdT();
  await shows(page, 'Transmitting to Fire');
  await eventually("Ann to hear the microphone's tones", async () => {
    const pitches = pitchesIn(await decodeSpeech(ann.heard.map(({ frame }) => frame)));
    return microphonePitches.every((pitch) => count(pitches, pitch) >= 10);
  });
  await page.keyboard.up('t');
  await floorIsIdle();

  expect(await page.evaluate('played')).not.toContain(2000);
  await holdFloor(ann.calls[0], await encodeSpeech(tone(2000, 200)));
  await plays(2000);
  bob.calls[0].press().catch(() => undefined);
  await shows(tile('Fire'), 'Queue Bob');
  await shows(region('Selected group'), 'Ann Talking');

  await button('Release').click();
  await confirm('Release');
  await shows(tile('Fire'), 'No call');
  await eventually('the call to end', () => ann.calls.length === 0);
});

it('releases the floor when the page loses focus or its connection, and comes back listening', async () => {
  await signIn(page, proxy.url, platform.adminToken);
  await takePosition(page, 'Dispatcher');
  await button('Fire').click();
  await page.getByRole('button', { name: 'Talk to Fire' }).hover();
  await page.mouse.down();
  await eventually('the dispatcher to have the floor', () => ann.calls[0]?.talker);
  await page.evaluate("dispatchEvent(new Event('blur'))");
  await floorIsIdle();
  // The platform would take the floor back in the end, and the page would then say so.
  await shows(page, 'Hold this button or T');
  await page.mouse.up();

  await holdT();
  proxy.cut();
  await floorIsIdle();
  await shows(page, /Disconnected since .* out of date/);
  expect(await button('Patch groups').isDisabled()).toBe(true);
  proxy.isCut = false;
  await tile('Fire').getByRole('button', { name: 'Listen', pressed: true }).waitFor();
  // T is still down, and the press is not made again.
  await shows(page, 'Talk to Fire');
  await holdFloor(ann.calls[0], await encodeSpeech(tone(2000, 200)));
  await plays(2000);
});

it('still listens without a microphone, and says why it cannot talk', async () => {
  await page.addInitScript(
    "navigator.mediaDevices.getUserMedia = () => Promise.reject(new DOMException('', 'NotFoundError'))",
  );
  await signIn(page, proxy.url, platform.adminToken);
  await takePosition(page, 'Dispatcher');
  await shows(page, 'There is no microphone');
  await button('Listen', tile('Fire')).click();
  await holdFloor(await ann.callGroup(fire), await encodeSpeech(tone(2000, 200)));
  await plays(2000);
});

it('raises emergencies and alerts above any view, until they are acknowledged and cancelled', async () => {
  await signIn(page, `${proxy.url}/#users`, platform.adminToken);
  await button('Ann').waitFor();
  await ann.callGroup(fire, { priority: 'emergency' });
  await bob.alert(fire, { location: { latitude: 51.5, longitude: -0.12 } });
  const alarms = region('Emergencies and alerts').getByRole('listitem');
  await shows(alarms.filter({ hasText: 'Ann in Fire' }), 'Emergency');
  await shows(alarms.filter({ hasText: 'Bob in Fire' }), /51\.\d+, -0\.1\d+/);
  await eventually('the tab to be marked', async () => (await page.title()).startsWith('(2) EMERGENCY'));
  await plays(700);

  for (const name of ['Ann', 'Bob']) {
    await page.keyboard.press('a');
    await shows(alarms.filter({ hasText: `${name} in Fire` }), 'Acknowledged by admin token');
  }
  await eventually('the tab to be calm', async () => (await page.title()) === 'MCPTT Console');
  for (const name of ['Bob', 'Ann']) {
    const row = alarms.filter({ hasText: `${name} in Fire` });
    await button('Close alarm', row).click();
    await confirm('Close alarm');
    await row.waitFor({ state: 'detached' });
  }
  await eventually(
    'the radios to be told',
    () => ann.calls[0].priority === 'normal' && !ann.inEmergency && !bob.inEmergency,
  );

  const call = await ann.callUser(sip('bob'), { priority: 'emergency', answerMode: 'auto' });
  await shows(alarms, 'Ann in a private call to Bob');
  await shows(alarms, 'Raised again after it was closed');
  await call.downgrade();
  await shows(alarms, 'Cancelled by its owner');
  await button('Acknowledge').click();
  await alarms.waitFor({ state: 'detached' });
  await eventually('the tab to be calm', async () => (await page.title()) === 'MCPTT Console');
});

it("keeps an alarm's place and acknowledgement in sight beside long names, and says when a radio was not told", async () => {
  const [id, group, name] = [sip('long'), sip('longer'), 'W'.repeat(200)];
  await api('POST /users', { id, name, password: 'long' });
  await api('POST /groups', { id: group, name, members: [id] });
  const client = await radio(platform, 'long', { password: 'long' });
  await client.alert(group, { location: { latitude: -51.5, longitude: -120.12 } });
  await client.close();
  await signIn(page, proxy.url, platform.adminToken);
  const row = region('Emergencies and alerts').getByRole('listitem');
  await button('Acknowledge').click();
  await shows(row, 'Acknowledged by');
  for (const width of [1920, 1024, 390]) {
    await page.setViewportSize({ width, height: 800 });
    const frame = await region('Emergencies and alerts').boundingBox();
    for (const part of [row.getByText(/^-51\./), row.getByText('Acknowledged by'), button('Close alarm')]) {
      const box = await part.boundingBox();
      expect(box.x + box.width).toBeLessThanOrEqual(width);
      expect(box.y + box.height).toBeLessThanOrEqual(frame.y + frame.height);
      expect(await part.evaluate((element) => element.scrollWidth - element.clientWidth)).toBeLessThanOrEqual(1);
    }
  }
  await button('Close alarm').click();
  await confirm('Close alarm');
  await shows(page, /may still be in emergency/);
  for (const route of [`/groups/${group}`, `/users/${id}`]) await api(`DELETE ${route}`);
});

it('refuses a patch with no name, with the name of another, or with a group that is in another or is gone', async () => {
  const [storm, spare, gone] = ['storm', 'spare', 'gone'].map(sip);
  for (const id of [spare, gone]) await api('POST /groups', { id });
  await api('POST /temporary-groups', { id: storm, name: 'Storm', constituents: [spare] });
  await signIn(page, proxy.url, platform.adminToken);
  await button('Patch groups').click();
  const dialog = page.getByRole('dialog');
  for (const id of [spare, gone]) await dialog.getByRole('button', { name: id }).click();
  await api(`DELETE /groups/${gone}`);
  await page.getByLabel('Name').fill('  ');
  await button('Patch 2 groups').click();
  await shows(dialog, 'Give the patch a name');
  await page.getByLabel('Name').fill('storm');
  await button('Patch 2 groups').click();
  await shows(dialog, 'This patch');
  for (const fault of [
    `has the same name as ${storm}`,
    `holds ${spare}, as does ${storm}`,
    `names ${gone}, which is neither`,
  ])
    expect(await dialog.getByRole('alert').textContent()).toContain(`This patch ${fault}`);
  expect((await api('GET /temporary-groups')).body.items).toHaveLength(1);
  for (const id of [storm, spare]) await api(`DELETE /groups/${id}`);
});

it('edits users and groups, patches groups, and shows names as text', async () => {
  await signIn(page, `${proxy.url}/#users`, platform.adminToken);
  await button('New user').click();
  await page.getByLabel('ID', { exact: true }).fill('eve');
  await page.getByLabel('Name').fill('Eve\u001b[2J');
  await page.getByLabel('Password').fill('eve-secret');
  await page.getByLabel('emergency alert').uncheck();
  await button('Create').click();
  await shows(page, 'without control characters');
  await page.getByLabel('Name').fill(markup);
  await page.keyboard.press('Enter');
  await button(markup).waitFor();
  expect((await api(`GET /users/${sip('eve')}`)).body).toMatchObject({
    name: markup,
    hasPassword: true,
    deny: ['emergency-alert'],
  });

  await page.getByLabel('Organisation').fill('Ours');
  await api(`PATCH /users/${sip('eve')}`, { organisation: 'Theirs' });
  await button('Save').click();
  await shows(page, 'Organisation: somebody else has changed this');
  await button('Undo changes').click();
  await page.getByLabel('Answer mode').selectOption('manual');
  await button('Save').click();
  await page.getByText('Saved', { exact: true }).waitFor();
  expect((await api(`GET /users/${sip('eve')}`)).body).toMatchObject({
    organisation: 'Theirs',
    answerMode: 'manual',
    hasPassword: true,
  });

  await page.getByRole('link', { name: 'Groups' }).click();
  await button('New group').click();
  await page.getByLabel('ID', { exact: true }).fill('police');
  await page.getByLabel('Name').fill(`Police ${markup}`);
  await button('Create').click();
  await page.getByLabel('Add a member').fill('eve');
  await page.getByRole('button', { name: sip('eve') }).click();
  await page.getByLabel('Floor priority of').fill('9');
  await page.getByLabel('receives only').click();
  await expect
    .poll(async () => (await api(`GET /groups/${sip('police')}`)).body.members, { timeout: 30_000 })
    .toMatchObject([{ id: sip('eve'), priority: 9, receiveOnly: true }]);

  await page.getByRole('link', { name: 'Dispatch' }).click();
  await tile('Fire').getByText('No call').waitFor();
  await button('Fire').click();
  await button('Patch groups').click();
  await page.getByLabel('Name').fill('Joint');
  await page.getByRole('button', { name: sip('police') }).click();
  await button('Patch 2 groups').click();
  await shows(tile('Joint'), `Joins Fire, Police ${markup}`);
  await shows(tile('Fire'), 'Patched into Joint');
  expect(await page.locator('main img, bdi *').count()).toBe(0);
  await button('Dissolve').click();
  await confirm('Dissolve');
  await tile('Joint').waitFor({ state: 'detached' });
  expect((await api('GET /temporary-groups')).body.items).toEqual([]);

  await page.keyboard.press('3');
  await button(markup).click();
  await button('Remove user').click();
  await confirm('Remove user');
  await button(markup).waitFor({ state: 'detached' });
  expect((await api(`GET /users/${sip('eve')}`)).status).toBe(404);
});

it('draws a call as a ladder, and marks the step that refused one', async () => {
  await expect(bob.callGroup(sip('ops'))).rejects.toMatchObject({ code: 'refused' });
  await (await ann.callGroup(fire)).press();
  await signIn(page, proxy.url, platform.adminToken);
  await region('Calls').getByRole('link', { name: 'Trace' }).click();
  const ladder = page.getByRole('group', { name: 'Ladder diagram' });
  await shows(ladder, '9a affiliated');
  expect((await ladder.locator('.arrow').allTextContents()).join('\n')).toMatch(
    /^INVITE from Ann to Platform$[^]*^INVITE from Platform to Bob$[^]*^Floor Granted from Platform to Ann$/m,
  );
  expect(await ladder.locator('.refused').count()).toBe(0);

  await page.getByRole('link', { name: 'Traces' }).click();
  await page.getByLabel('Find by group').fill('operations');
  await page.getByRole('button', { name: sip('ops') }).click();
  await shows(ladder.locator('.step.refused'), /6 prearranged group: 404/);
  await shows(ladder.locator('.failure'), '404 Not Found');
});

it('gives a read-only operator a large directory to search and page through, and no way to act', async () => {
  const issuer = await startIssuer();
  const id = (kind: string, index: number) => sip(`${kind}${String(index).padStart(6, '0')}`);
  const users = Array.from({ length: 100_000 }, (_, index) => ({ id: id('u', index), name: `Unit ${index}` }));
  const groups = Array.from({ length: 3000 }, (_, index) => ({
    id: id('g', index),
    name: `Group ${index}`,
    members: [id('u', index)],
  }));
  groups[0].members = users.slice(0, 10_000).map((user) => user.id);
  users.push({ id: sip('ann'), password: 'ann-secret' });
  groups[1].members.push(sip('ann'));
  const config = { oidc: { issuer: issuer.url, rolesClaim: 'roles' } };
  const large = await startTestPlatform({ directory: JSON.stringify({ users, groups }), roles, config });
  try {
    await signIn(page, large.admin, await issuer.sign({ sub: 'olga', roles: ['mcptt-viewer'] }));
    await shows(page, 'Read only');
    await shows(tile('Group 23'), 'No call');
    await button('Next').click();
    await shows(tile('Group 24'), 'No call');
    await page.keyboard.press('/');
    await page.keyboard.type('group 2999');
    await shows(tile('Group 2999'), 'No call');
    expect(await page.locator('.tile').count()).toBe(1);
    expect(await page.getByRole('button', { name: /listen|talk/i }).count()).toBe(0);
    expect(await button('Patch groups').isDisabled()).toBe(true);
    expect(await page.getByRole('link', { name: /^(Map|Messages)/ }).count()).toBe(0);

    await page.getByRole('link', { name: 'Users' }).click();
    await page.getByLabel('Search users').fill('unit 99999');
    await button('Unit 99999').click();
    expect([await page.getByLabel('Name').isDisabled(), await button('Remove user').isDisabled()]).toEqual([
      true,
      true,
    ]);

    await page.getByRole('link', { name: 'Groups' }).click();
    await button('Group 0').click();
    await page.getByLabel('Search members').fill('u009999');
    await shows(region('Members'), 'Unit 9999');
    expect(await page.locator('*').count()).toBeLessThan(1000);

    const accessToken = await issuer.sign({ mcptt_id: sip('ann'), scope: '3gpp:mc:ptt_service' });
    const caller = await radio(large, 'ann', { accessToken });
    await caller.alert(id('g', 1));
    await caller.close();
    await eventually('the tab to be marked', async () => (await page.title()).startsWith('(1) EMERGENCY'));
    expect(await button('Acknowledge').isDisabled()).toBe(true);
    await button('Silence').click();
    await eventually('the tab to be calm', async () => (await page.title()) === 'MCPTT Console');
  } finally {
    await large.stop();
  }
});

it('is served with a policy that allows nothing from elsewhere', async () => {
  const policy = (await fetch(platform.admin)).headers.get('content-security-policy');
  expect(policy).toMatch(/^default-src 'none';.*frame-ancestors 'none'/);
  expect(new Set(policy.split('; ').map((directive) => directive.replace(/^\S+ /, '')))).toEqual(
    new Set(["'none'", "'self'", "'self' 'wasm-unsafe-eval'", "'script'"]),
  );
});

it('says how many members a call has had no room for', async () => {
  const [crew, members] = [sip('crew'), ['ann', 'bob', 'cat'].map(sip)];
  await api('POST /groups', { id: crew, name: 'Crew', members, maxParticipants: 2 });
  const cat = await radio(platform, 'cat');
  for (const one of [ann, bob, cat]) await one.affiliate(crew);
  await signIn(page, proxy.url, platform.adminToken);
  await ann.callGroup(crew);
  await shows(tile('Crew'), '1 left out');
  await shows(region('Calls'), '1 left out');
  await cat.close();
  await api(`DELETE /groups/${crew}`);
});
