import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { decodeSpeech } from '../../shared/audio/amr-decoder.ts';
import { encodeSpeech } from '../../shared/audio/amr-encoder.ts';
import { apiAt } from '../admin/requests.ts';
import { startChromium } from '../console/chromium.ts';
import { count, holdFloor, pitchesIn, radio, sampleDirectory, sip, tone } from '../console/stage.ts';
import { spoken } from '../security/speech.ts';
import { eventually, modes, startTestPlatform } from '../support/platform.ts';
import { startMobileLink } from './link.ts';
import { startOutsideIssuer } from './outside-issuer.ts';
import {
  accessibilityFaults,
  fillInLogin,
  likeness,
  microphoneSpeech,
  openPhone,
  openScreen,
  switchOn,
} from './phone.ts';

const [fire, ops] = [sip('fire'), sip('ops')];
const roles = ['edge', 'core', 'media', 'admin'] as const;
const config = { calls: { hangTime: '5m' }, floor: { stopTalking: '5m' }, location: { keep: '1h' } };
const folder = mkdtempSync(join(tmpdir(), 'mcptt-browser-radio-'));
let browser;
let pages = [];

const kept = (page) => pages[pages.push(page) - 1];
const soon = (what, holds) => eventually(what, holds, 45_000);
const vibrated = (page, pattern) =>
  soon(`the vibration ${pattern}`, async () => (await page.evaluate('vibrations.splice(0)')).includes(pattern));
const plays = (page, pitch) => soon(`${pitch} Hz`, async () => count(pitchesIn(await page.sound()), pitch) >= 8);

beforeAll(async () => {
  // The name stands for an address on a LAN: it leads to this machine, and the browser does not count it as local.
  browser = await startChromium(folder, microphoneSpeech(48_000), ['--host-resolver-rules=MAP lan.test 127.0.0.1']);
});
afterEach(async ({ task }) => {
  const open = pages;
  pages = [];
  if (task.result.state === 'fail')
    for (const page of open) if (!page.isClosed()) console.log(await page.locator('body').innerText());
  await Promise.all(open.map((page) => page.context().close()));
  expect(open.flatMap(({ offences }) => offences)).toEqual([]);
});
afterAll(async () => {
  await browser?.close();
  rmSync(folder, { recursive: true });
});

describe.each(modes)('the radio, %s', (mode) => {
  let platform, api, link, dan;

  beforeAll(async () => {
    platform = await startTestPlatform({ mode, cores: 1, directory: sampleDirectory(), roles, config });
    api = apiAt(platform.admin, platform.adminToken);
    [link, dan] = await Promise.all([startMobileLink(platform.admin), radio(platform, 'dan')]);
  });
  afterEach(async () => {
    await Promise.all(dan.calls.map((call) => call.hangUp()));
    for (const { id } of (await api('GET /calls')).body.items) await api(`DELETE /calls/${id}`);
  });
  afterAll(async () => {
    link?.close();
    await dan?.close();
    await platform?.stop();
  });

  it('carries speech between two phones, the console and a SIP client over a bad link, and comes back from a cut', async () => {
    const [ann, bob, desk] = (
      await Promise.all([openPhone(browser), openPhone(browser), openScreen(browser, { permissions: ['microphone'] })])
    ).map(kept);
    await Promise.all([switchOn(ann, link.url, 'ann'), switchOn(bob, link.url, 'bob'), desk.goto(platform.admin)]);
    await desk.button(/^Log in$/).click();
    await fillInLogin(desk, 'dispatcher');
    await desk.getByRole('listitem', { name: 'Fire', exact: true }).getByRole('button', { name: 'Listen' }).click();
    await soon(
      'the console to listen',
      async () => (await api(`GET /groups/${fire}/affiliations`)).body.items.length === 4,
    );

    const atDan = {
      sound: () => decodeSpeech(dan.heard.map(({ frame }) => frame)),
      forgetSound: () => (dan.heard.length = 0),
    };
    async function expectHeard(talker, listeners, begin, end) {
      await Promise.all(listeners.map((listener) => listener.forgetSound()));
      await begin();
      for (const listener of listeners) {
        await soon('the speech to be heard', async () => {
          // On a busy machine a page can stall until the floor is released. It says so, and its user presses again.
          if (await talker?.getByText(/No sound came from this page|connection was lost while you talked/).count()) {
            await end();
            await begin();
          }
          const sound = await sleep(500).then(listener.sound);
          return sound.length > 24_000 && expect(likeness(sound)).toBeGreaterThan(0.8);
        });
      }
      await end();
      await soon('the floor to be idle', () => dan.calls[0]?.talker === undefined);
      await Promise.all([ann, bob].map((phone) => phone.shows('Quiet')));
    }
    await expectHeard(
      ann,
      [bob, desk, atDan],
      () => ann.hold(/Hold to talk|Not heard/).then(() => bob.shows('Ann is talking on Fire')),
      () => ann.mouse.up(),
    );
    expect(
      likeness(await bob.sound(), spoken('Seven ladders stood beside the old mill by the river', 16_000)),
    ).toBeLessThan(0.7);
    await vibrated(ann, '60');
    await desk.keyboard.press('ArrowRight');
    await expectHeard(
      desk,
      [ann],
      () => desk.keyboard.down('t'),
      () => desk.keyboard.up('t'),
    );
    let stop;
    await expectHeard(
      undefined,
      [bob],
      async () => (stop = await holdFloor(dan.calls[0], await encodeSpeech(microphoneSpeech(16_000)))),
      () => stop(),
    );
    await desk.close();

    const nextAdmin = mode === 'cluster' ? (await platform.start('admin')).listening.admin[0] : platform.admin;
    await bob.keyboard.down('Space');
    await bob.shows('Transmitting');
    link.down();
    await bob.shows('Not getting through');
    await bob.shows('No connection since');
    await bob.keyboard.up('Space');
    link.target = nextAdmin;
    link.up();
    await Promise.all([ann, bob].map((phone) => phone.shows('On the air')));
    await soon('the floor to be idle', () => dan.calls[0]?.talker === undefined);
    await expectHeard(
      bob,
      [ann],
      () => bob.keyboard.down('Space'),
      () => bob.keyboard.up('Space'),
    );
    await soon(
      'one client each',
      async () => (await api(`GET /registrations/${sip('ann')}`)).body.clients.length === 1,
    );
  }, 240_000);

  if (mode === 'cluster') return;

  it('enrols a person from the console, who then scans, queues, replays, calls, and signs out', async () => {
    const name = '<b>Eve</b> Müller-Lüdenscheidt von der Feuerwache Nord';
    await api(`PUT /users/${sip('eve')}`, { name, answerMode: 'manual' });
    for (const group of [fire, ops]) await api(`PUT /groups/${group}/members/${sip('eve')}`, {});
    const [eve, desk] = (await Promise.all([openPhone(browser), openScreen(browser)])).map(kept);
    const faults = [];
    const check = async () => faults.push(...(await accessibilityFaults(eve)));
    await desk.goto(`${platform.admin}/#users`);
    await desk.getByLabel('Admin token').fill(platform.adminToken);
    await desk.keyboard.press('Enter');
    await desk.getByText(name).first().click();
    await desk.button('Enrol with a link').click();
    await desk.getByRole('img', { name: 'QR code' }).waitFor();
    await eve.goto(await desk.getByLabel('Enrolment link').inputValue());
    await desk.close();
    await check();
    for (const field of ['New password', 'The same again']) await eve.getByLabel(field).fill('correct horse');
    await eve.button('Set password').click();
    await eve.getByRole('link', { name: 'Open the radio' }).click();
    await eve.getByLabel('Password').fill('correct horse');
    await check();
    await eve.button('Log in').click();
    await eve.shows('A locked phone may stop the radio');
    await eve.button(/^OK$/).click();
    expect(await eve.evaluate('document.documentElement.scrollWidth')).toBe(390);

    // The selected group takes the loudspeaker from a scanned one.
    await eve.tab('Groups');
    await eve.button('Scan Operations').click();
    await eve.getByRole('button', { name: 'Scan Operations', pressed: true }).waitFor();
    await check();
    await eve.tab('Talk');
    const stopOps = await holdFloor(await dan.callGroup(ops, { type: 'chat' }), await encodeSpeech(tone(1500, 200)));
    await plays(eve, 1500);
    const stopFire = await holdFloor(await dan.callGroup(fire), await encodeSpeech(tone(400, 200)));
    await plays(eve, 400);
    await eve.shows('Dan is talking on Fire');
    await check();
    await eve.forgetSound();
    await plays(eve, 400);
    expect(count(pitchesIn((await eve.sound()).subarray(-8192)), 1500)).toBe(0);
    await stopOps();

    await eve.keyboard.down('Space');
    await eve.shows('Number 1 in the queue');
    await vibrated(eve, '40,80,40,80,40');
    await stopFire();
    await eve.shows('Transmitting');
    await eve.keyboard.up('Space');
    await eve.tab('Recent');
    await eve.forgetSound();
    await eve
      .getByRole('listitem')
      .filter({ hasText: 'Not heard' })
      .filter({ hasText: 'Operations' })
      .first()
      .getByRole('button')
      .click();
    await plays(eve, 1500);

    const giveUp = new AbortController();
    const missed = dan.callUser(sip('eve'), { signal: giveUp.signal }).catch(() => undefined);
    await eve.button('Decline').waitFor();
    giveUp.abort();
    await missed;
    await eve.tab('missed calls: 1');
    await check();
    await eve.getByRole('list', { name: 'Missed calls' }).getByRole('button', { name: 'Call Dan' }).click();
    await eve.button('Hold to talk to Dan').waitFor();
    await eve.button('Hang up').click();
    await eve.button('Hold to talk to Fire').waitFor();
    const calling = dan.callUser(sip('eve'));
    await eve.button('Answer').click();
    const call = await calling;

    await eve.tab('More');
    await eve.button('Add').click();
    await eve.shows('Press the key');
    await eve.keyboard.press('F8');
    await eve.button('Headset button').click();
    await check();
    const headset = () => eve.evaluate('mediaActions.pause()');
    for (const [begin, end] of [
      [() => eve.keyboard.down('F8'), () => eve.keyboard.up('F8')],
      [headset, headset],
    ]) {
      await begin();
      await soon('Eve to talk in private', () => call.talker === sip('eve'));
      // A second press of a headset's button within 400 ms counts as the first.
      await sleep(500).then(end);
      await soon('her to stop', () => call.talker === undefined);
      await eve.button('Hold to talk').waitFor();
    }
    await eve.tab('People');
    await eve.button('Call Dan').waitFor();
    await check();
    expect(faults).toEqual([]);

    await eve.tab('More');
    await eve.button('Sign out').click();
    await eve.shows('The radio is off');
    await soon('her to de-register', async () => (await api(`GET /registrations/${sip('eve')}`)).status === 404);
  }, 240_000);

  it('shares its position only when asked to, exchanges texts, and follows a dispatcher to another group', async () => {
    const phone = kept(await openPhone(browser));
    const ann = sip('ann');
    await dan.messages.toUser(ann, '<b>Gate 4</b>');
    const receipts = [];
    dan.on('receipt', ({ state }) => receipts.push(state));
    await switchOn(phone, platform.admin, 'ann');
    await phone.tab('More');
    await phone.shows('Only SOS sends your position');
    expect((await api(`GET /locations/${ann}`)).status).toBe(404);
    await phone.button('Share my position off').click();
    await phone.shows('Position shared');
    expect((await api(`GET /locations/${ann}`)).body.location.latitude).toBeCloseTo(52.52, 3);
    await phone.button('Share my position on').click();
    await phone.getByText('Position shared').waitFor({ state: 'detached' });

    await soon('the receipt', () => receipts.length > 0);
    expect(receipts).toEqual(['delivered']);
    await phone.tab(/Texts ?, new: 1/);
    await phone.getByRole('list', { name: 'Texts' }).getByText('<b>Gate 4</b>').waitFor();
    await soon('the text to be read', () => receipts.includes('read'));
    await phone.getByLabel('Send to').selectOption('To Dan');
    await phone.getByLabel('Text', { exact: true }).fill('On my way');
    await phone.button('Send').click();
    await phone.shows('Delivered');
    expect(dan.texts).toMatchObject([{ from: ann, text: 'On my way' }]);
    await phone.button('On scene').click();
    await phone.getByRole('button', { name: 'On scene', pressed: true }).waitFor();
    await phone.button('Call me back').click();
    await phone.shows('has been asked to call you');
    expect(await accessibilityFaults(phone)).toEqual([]);

    await api(`POST /users/${ann}/affiliations`, { affiliate: [ops], deaffiliate: [fire] });
    await phone.shows('A dispatcher has moved you to Operations');
    await phone.reload();
    await phone.button(/Hold to talk.*Operations/s).waitFor();
    expect(JSON.stringify((await api(`GET /users/${ann}/affiliations`)).body)).not.toContain(fire);
  });

  it('raises an emergency only when held, keeps it out of coverage, and shows the acknowledgement', async () => {
    const cat = kept(await openPhone(browser));
    await switchOn(cat, platform.admin, 'cat');
    const devTools = await cat.context().newCDPSession(cat);
    expect((await devTools.send('Page.getAppManifest')).errors).toEqual([]);
    await cat.evaluate('navigator.serviceWorker.ready');
    await cat.button('SOS').tap();
    await cat.shows('Hold the button for 2 seconds');

    await cat.context().setOffline(true);
    await cat.reload();
    await cat.hold('SOS');
    await cat.shows('Emergency NOT sent');
    await cat.mouse.up();
    expect((await api('GET /alarms')).body.items).toEqual([]);
    await cat.context().setOffline(false);
    await cat.shows('Your location was sent');
    const [alarm] = (await api('GET /alarms')).body.items;
    expect(alarm).toMatchObject({ user: sip('cat'), group: fire, location: { latitude: expect.closeTo(52.52, 3) } });
    await soon('the emergency call', () => dan.calls[0]?.priority === 'emergency');
    await api(`POST /alarms/${alarm.id}/acknowledge`);
    await cat.shows('The control room has seen your emergency');
    expect(await accessibilityFaults(cat)).toEqual([]);
    await api(`POST /alarms/${alarm.id}/close`);
    await cat.getByRole('region', { name: 'Your emergency' }).waitFor({ state: 'detached' });
  });

  it('shows on the radio and on the console whether a group is encrypted, and whether it is recorded', async () => {
    const [phone, desk] = (await Promise.all([openPhone(browser), openScreen(browser)])).map(kept);
    await Promise.all([switchOn(phone, platform.admin, 'bob'), desk.goto(platform.admin)]);
    await desk.button(/^Log in$/).click();
    await fillInLogin(desk, 'dispatcher');
    const [card, tile] = [phone.button(/^Group.*Fire/s), desk.getByRole('listitem', { name: 'Fire', exact: true })];
    await Promise.all([card.waitFor(), tile.waitFor()]);
    const marks = [
      card.getByText('Encrypted'),
      tile.getByTitle('Speech in this group is encrypted'),
      card.getByText('Recorded'),
      tile.getByTitle('Speech in this group is recorded'),
    ];
    onTestFinished(() => api(`PATCH /groups/${fire}`, { encrypted: null, recordEncrypted: null }));
    for (const [encrypted, recordEncrypted] of [
      [false, false],
      [true, true],
      [true, false],
    ]) {
      await api(`PATCH /groups/${fire}`, { encrypted, recordEncrypted });
      const shown = [encrypted, encrypted, recordEncrypted, recordEncrypted];
      await Promise.all(marks.map((mark, at) => mark.waitFor({ state: shown[at] ? 'visible' : 'detached' })));
    }
  });

  it('says when HTTPS is needed, and when the microphone is denied', async () => {
    const phone = kept(await openPhone(browser));
    await phone.goto(`${platform.admin.replace('127.0.0.1', 'lan.test')}/radio`);
    await phone.shows('This address is not HTTPS');
    await phone.button('Log in').click();
    await fillInLogin(phone, 'ann');
    await phone.shows('password is wrong');
    await api(`PUT /users/${sip('finn')}`, { password: 'not a sample' });
    await fillInLogin(phone, 'finn', 'not a sample');
    await phone.shows('only over HTTPS');

    // The browser under test grants every request, so the refusal is put in its place.
    await phone.addInitScript(
      () => (MediaDevices.prototype.getUserMedia = () => Promise.reject(new DOMException('', 'NotAllowedError'))),
    );
    await phone.goto(`${platform.admin}/radio/`);
    await fillInLogin(phone, 'ann');
    await phone.shows('The browser may not use the microphone');
  });
});

it('logs both pages in at an outside issuer, and refreshes their tokens', async () => {
  const issuer = await startOutsideIssuer(8);
  const platform = await startTestPlatform({ directory: sampleDirectory(), roles, config: { oidc: issuer.config } });
  onTestFinished(() => platform.stop());
  issuer.open(platform.admin);
  const [phone, desk] = (await Promise.all([openPhone(browser), openScreen(browser)])).map(kept);
  issuer.user = 'ann';
  await phone.goto(`${platform.admin}/radio/`);
  await phone.shows('On the air');
  issuer.user = 'dispatcher';
  await desk.goto(platform.admin);
  await desk.button(/^Log in$/).click();
  await desk.shows('Registered as');
  await soon('the first tokens to have expired', () => issuer.refreshes >= 4);
  await Promise.all([phone.shows('On the air'), desk.shows('Registered as')]);

  await phone.tab('More');
  await phone.button('Sign out').click();
  issuer.user = 'bob';
  await phone.context().clearCookies();
  await phone.button('Log in').click();
  await phone.getByRole('heading', { name: 'Bob' }).waitFor();
});
