import { expect, it } from 'vitest';
import { kmsClient } from '../../../nodes/client/index.ts';
import { encodeSpeech } from '../../../shared/audio/amr-encoder.ts';
import { button, desk, dialog, field, lacks, open, poll, region, shows, sitDown, switchOn, tile } from '../desk.ts';
import { holdFloor, sip, tone } from '../stage.ts';

const [fire, dispatcher] = [sip('fire'), sip('dispatcher')];
const callRow = (text: string) => desk.page.locator('.private-call', { hasText: text });
const talkButton = () => desk.page.locator('.talk');

async function listenTo(name: string) {
  await button('Listen', tile(name)).click();
  await tile(name).getByRole('button', { name: 'Listen', pressed: true }).waitFor();
}

/** How much the newest piece of the tone was amplified, in whole dB. */
async function gain() {
  const piece = await desk.page.evaluate(() => window.started.findLast(({ pitch }) => pitch === 2000));
  return piece && Math.round(20 * Math.log10(piece.gain));
}

async function expectTone() {
  await desk.page.evaluate('played.length = 0');
  await poll(() => desk.page.evaluate('played.includes(2000)')).toBe(true);
}

async function findUnit(name: string) {
  await desk.page.keyboard.press('u');
  await desk.page.keyboard.type(name);
  await desk.page.keyboard.press('Enter');
  await dialog().getByRole('heading', { name }).waitFor();
}

export function calls() {
  it('hears the ninth and tenth of ten groups, sorted by number', async () => {
    const groups = Array.from({ length: 10 }, (_, index) => `Zone ${index + 1}`);
    await sitDown();
    await field('Search groups').fill('zone');
    await poll(() => desk.page.locator('.tile .select').allTextContents()).toEqual(groups);
    for (const name of groups) await listenTo(name);
    const roamer = await switchOn('roamer');
    const placed = [];
    for (let zone = 1; zone <= 10; zone++) placed.push(await roamer.callGroup(sip(`zone${zone}`)));
    await holdFloor(placed[9], await encodeSpeech(tone(2000, 200)));
    await expectTone();
    expect(await desk.page.getByText('Not heard').count()).toBe(0);
  });

  it('says that a disabled group is not heard, and hears it again once it is enabled', async () => {
    await sitDown();
    await listenTo('Fire');
    await desk.api(`PATCH /groups/${fire}`, { disabled: true });
    await shows('Not heard: it is disabled', tile('Fire'));
    await shows('You do not hear Fire');
    await desk.api(`PATCH /groups/${fire}`, { disabled: false });
    await shows('You hear Fire again');
    await lacks('Not heard');
    await (await switchOn('ann')).callGroup(fire);
    await shows('2 in call', tile('Fire'));
  });

  it('plays the selected group loudest, mutes a group but not its emergency, and keeps all that over a reload', async () => {
    // Bob keeps the call going during the reload.
    const [ann] = [await switchOn('ann'), await switchOn('bob')];
    await sitDown();
    await listenTo('Fire');
    await button('Fire').click();
    const call = await ann.callGroup(fire);
    await holdFloor(call, await encodeSpeech(tone(2000, 200)));
    await poll(gain).toBe(0);
    await expectTone();
    await button('Operations').click();
    await poll(gain).toBe(-10);
    await field('Volume of Fire').fill('2');
    await poll(gain).toBe(-4);
    await button('Mute', tile('Fire')).click();
    await poll(gain).toBe(-Infinity);
    await field('Volume').fill('0.6');
    for (const name of ['Operations', 'Fire']) await button(`Pin ${name}`).click();
    await button('Move the tile later').click();
    const mine = () => region('My groups').locator('.select').allTextContents();
    await poll(mine).toEqual(['Fire', 'Operations']);
    await button('Operations').dragTo(tile('Fire'));
    await poll(mine).toEqual(['Operations', 'Fire']);
    await button('Move the tile later').click();

    await desk.page.reload();
    await button('Muted', tile('Fire')).waitFor();
    await shows('Talk to Operations');
    expect([await field('Volume').inputValue(), await field('Volume of Fire').inputValue()]).toEqual(['0.6', '2']);
    expect(await mine()).toEqual(['Fire', 'Operations']);
    await desk.page.keyboard.press('Shift');
    await call.upgrade('emergency');
    await button('Acknowledge').click();
    // The group's own volume, and that of all speech.
    await poll(gain).toBe(2);
    await expectTone();
    await call.downgrade();

    await button('Leave').click();
    await button('Listen and talk as…').click();
    await field('Search users').fill('dan');
    await desk.page.keyboard.press('Enter');
    await shows('Registered as');
    expect(await region('My groups').count()).toBe(0);
  });

  it('gives T to a private call that answers itself, on any layout, and then back to the group', async () => {
    const ann = await switchOn('ann');
    await sitDown();
    await button('Fire').click();
    await field('Volume').fill('0.4');
    const call = await ann.callUser(dispatcher, { answerMode: 'auto' });
    await shows('Talk to Ann in private');
    // The key in the place of T, on a Russian keyboard.
    const key = (type) => desk.page.evaluate(`dispatchEvent(new KeyboardEvent('${type}', { key: 'е', code: 'KeyT' }))`);
    await key('keydown');
    await poll(() => call.talker).toBe(dispatcher);
    await key('keyup');
    await poll(() => call.talker).toBeUndefined();
    expect(ann.calls).toEqual([call]);
    await desk.page.keyboard.press('x');
    await call.ended;
    await shows('Talk to Fire');
    expect(await field('Volume').inputValue()).toBe('0.4');
  });

  it('answers on a double click, and offers Answer for the same caller after the connection was lost', async () => {
    const ann = await switchOn('ann');
    await sitDown();
    const placing = ann.callUser(dispatcher, { answerMode: 'manual' });
    await button('Answer').hover();
    await desk.page.mouse.down();
    await desk.page.mouse.up();
    const call = await placing;
    await shows('Talk to Ann in private');
    await desk.page.mouse.down({ clickCount: 2 });
    await desk.page.mouse.up({ clickCount: 2 });
    await desk.page.keyboard.down('t');
    await poll(() => call.talker).toBe(dispatcher);
    await desk.page.keyboard.up('t');

    desk.proxy.cut();
    await call.ended;
    await shows(/Disconnected since/);
    desk.proxy.isCut = false;
    await shows('Registered as');
    const again = ann.callUser(dispatcher, { answerMode: 'manual' });
    await button('Answer').waitFor();
    await desk.page.keyboard.press('p');
    expect((await again).state).toBe('active');
  });

  it('tells two anonymous callers apart, and keeps a missed call until it is returned', async () => {
    const [ann, bob] = [await switchOn('ann'), await switchOn('bob')];
    await sitDown();
    const first = ann
      .callUser(dispatcher, { answerMode: 'manual', privacy: true })
      .catch(({ warning }) => warning.number);
    await callRow('anonymous').waitFor();
    const second = bob.callUser(dispatcher, { answerMode: 'manual', privacy: true });
    await poll(() => callRow('anonymous').count()).toBe(2);
    await button('Answer', callRow('anonymous').first()).click();
    const call = await second;
    await button('Decline').click();
    expect([await first, call.state]).toEqual([110, 'active']);
    await call.hangUp();

    const givingUp = new AbortController();
    ann.callUser(dispatcher, { answerMode: 'manual', signal: givingUp.signal }).catch(() => undefined);
    await button('Answer').waitFor();
    givingUp.abort();
    await shows('Missed call');
    await desk.page.reload();
    await shows('Registered as');
    expect(await region('Call-back queue').locator('strong').allTextContents()).toEqual(['Ann']);
    await button('Call Ann').click();
    await shows('Talk to Ann in private');
    await lacks('Missed call');
  });

  it('queues call-back requests, the urgent first, until a call back is answered', async () => {
    const [ann, cat] = [await switchOn('ann'), await switchOn('cat')];
    await sitDown('traces');
    await ann.users.requestCallBack(dispatcher);
    await cat.users.requestCallBack(undefined, { urgency: 'high' });
    await desk.page.getByRole('link', { name: 'Dispatch 2' }).click();
    await poll(() => region('Call-back queue').locator('strong').allTextContents()).toEqual(['Cat', 'Ann']);
    await button('Call Cat').click();
    await poll(() => cat.calls[0]?.state).toBe('ringing');
    cat.calls[0].decline();
    await shows('No call to Cat. The call was declined');
    await button('Call Cat').click();
    await poll(() => cat.calls[0]?.state).toBe('ringing');
    await cat.calls[0].answer();
    await button('Dismiss Ann').click();
    await region('Call-back queue').waitFor({ state: 'detached' });
  });

  it('says plainly why a call fails, and shows that under no other group', async () => {
    await sitDown();
    await findUnit('Bob');
    await button('Call', dialog()).click();
    await shows('No call to Bob. The radio is switched off, or is not registered (480/146)');
    await button('Fire').click();
    await desk.page.keyboard.down('t');
    await shows(/^Nobody.* is in this group now/, talkButton());
    await desk.page.keyboard.up('t');
    await button('Operations').click();
    await shows('Hold this button or T', talkButton());
  });

  it('stops saying Transmitting when the network goes silent', async () => {
    await switchOn('ann');
    await sitDown();
    await button('Fire').click();
    await desk.page.keyboard.down('t');
    await shows('Transmitting to Fire');
    desk.proxy.isSilent = true;
    await shows('Nothing is getting through');
    expect(await desk.page.getByText('Disconnected').count()).toBe(0);
  });

  it('places emergency, broadcast and encrypted calls, and takes an encrypted one', async () => {
    const credentials = { username: 'ann', password: 'ann-secret' };
    const ann = await switchOn('ann', { keys: kmsClient({ url: desk.platform.admin, credentials }) });
    const ends = async () => {
      await desk.api(`DELETE /calls/${(await desk.api('GET /calls')).body.items[0].id}`);
      await poll(() => ann.calls).toEqual([]);
    };
    await sitDown();
    await button('Fire').click();
    await button('Emergency call').click();
    await button('Emergency call', dialog()).click();
    await poll(() => ann.calls).toMatchObject([{ group: fire, priority: 'emergency', state: 'active' }]);
    await desk.api(`POST /alarms/${(await desk.api('GET /alarms')).body.items[0].id}/close`);
    await poll(() => ann.calls[0].priority).toBe('normal');
    await ends();

    await shows('No call', tile('Fire'));
    await button('Broadcast').click();
    await shows('Broadcast to Fire');
    await desk.page.keyboard.down('t');
    await poll(() => ann.calls).toMatchObject([{ broadcast: true, priority: 'normal', talker: dispatcher }]);
    await desk.page.keyboard.up('t');
    await poll(() => ann.calls).toEqual([]);
    await shows('Talk to Fire');

    await findUnit('Ann');
    await field('Encrypted').check();
    await button('Call', dialog()).click();
    await poll(() => ann.calls).toMatchObject([{ encrypted: true, state: 'active' }]);
    await ends();
    const call = await ann.callUser(dispatcher, { encrypted: true });
    await callRow('encrypted private call from Ann').waitFor();
    await holdFloor(call, await encodeSpeech(tone(2000, 200)));
    await expectTone();
  });

  it("shows a unit's status in its group, and moves it to another by keyboard", async () => {
    const ann = await switchOn('ann');
    await open();
    await button('Fire').click();
    await ann.messages.sendStatus(3);
    await shows('On scene', region('Selected group'));
    await button('Ann', region('Selected group')).press('Enter');
    await poll(() => dialog().getByRole('combobox', { name: 'Move into' }).inputValue()).toBe(sip('ops'));
    await button('Move').press('Enter');
    await poll(() => ann.affiliations).toEqual([sip('ops')]);
    await shows('Nobody is affiliated');
  });

  it('finds and names a callee in the traces, and does not call a connected call refused', async () => {
    const [ann, cat] = [await switchOn('ann'), await switchOn('cat')];
    await ann.callUser(sip('c50')).catch(() => undefined);
    const placing = ann.callFirstToAnswer([sip('c50'), sip('cat')]);
    await poll(() => cat.calls[0]?.state).toBe('ringing');
    await cat.calls[0].answer();
    await placing;
    await open(`traces?user=${sip('c50')}`);
    const traces = desk.page.locator('.trace-list li');
    await poll(() => traces.locator('strong').allTextContents()).toEqual(['Ann → Crew 50, Cat', 'Ann → Crew 50']);
    expect(await traces.locator('.refused').allTextContents()).toEqual([
      'The radio is switched off, or is not registered',
    ]);
    await desk.page.getByRole('group', { name: 'Ladder diagram' }).waitFor();
    expect(await desk.page.getByText('Refused by').count()).toBe(0);
  });
}
