import { expect, it, onTestFinished } from 'vitest';
import { accessibilityFaults, openPhone, switchOn as switchOnPhone } from '../../radio/phone.ts';
import { button, desk, field, open, poll, region, shows, sitDown, switchOn } from '../desk.ts';
import { sip } from '../stage.ts';

const units = () => region('Units').getByRole('listitem').allTextContents();

/** The colour that the map has drawn at its centre. */
const centreColour = () =>
  desk.page.locator('.map > canvas').evaluate((canvas) => [
    ...canvas
      .getContext('2d')
      .getImageData(canvas.width / 2, canvas.height / 2, 1, 1)
      .data.subarray(0, 3),
  ]);

export function mapAndMessages() {
  it('maps units with the age of each position and the distances between them, and jumps to an alarm', async () => {
    const [ann, bob, cat] = [await switchOn('ann'), await switchOn('bob'), await switchOn('cat')];
    ann.location.set({ latitude: 51.5, longitude: -0.1 });
    bob.location.set({ latitude: 51.509, longitude: -0.1, measuredAt: Date.now() - 600_000 });
    await open('map');
    await poll(units).toEqual([
      expect.stringMatching(/^Ann .* \d+ s ago$/),
      expect.stringMatching(/^Bob .*Old: 10 min ago$/),
    ]);
    cat.location.set({ latitude: 51.5, longitude: -0.1043 });
    await cat.messages.sendStatus(1);
    await field('Search units by name or status').fill('ann');
    await desk.page.keyboard.press('Enter');
    await shows('51.50000, -0.1000', region('Selected unit'));
    await field('Search units by name or status').fill('');
    await poll(units).toEqual([expect.stringMatching(/^Cat 300 m W Available/), expect.stringMatching(/^Bob 1 km N/)]);
    await poll(centreColour).toEqual([0x45, 0xd9, 0x8c]);
    expect(await desk.page.locator('.scale').textContent()).toBe('200 m');
    await button('Locate now').click();
    await poll(() => ann.location.sharing.requestedAt).toBeDefined();

    await desk.page.keyboard.press('1');
    await bob.alert(sip('fire'), { location: { latitude: 48.1, longitude: 11.5 } });
    await region('Emergencies and alerts').getByRole('link', { name: 'Map' }).click();
    await shows(/48\.(10000|09999), 11\.(5000|4999)/, region('Selected unit'));
    await poll(centreColour).toEqual([0xff, 0x4d, 0x5e]);
  });

  it('exchanges messages as text, with receipts that say no more than is so', async () => {
    const markup = '<img src=x onerror=alert(1)>&amp;';
    await sitDown();
    await desk.page.keyboard.press('s');
    await field('Write to a user').fill('dan');
    await desk.page.keyboard.press('Enter');
    await field('Message').fill('é'.repeat(501));
    await shows('Too long: 1002 of 1000 bytes');
    await field('Message').fill('');
    await field('Message').pressSequentially('to the station');
    await desk.page.keyboard.press('Enter');
    await shows('Waiting for the radio');

    const dan = await switchOn('dan');
    await shows('Delivered');
    expect(dan.texts).toMatchObject([{ from: sip('dispatcher'), text: 'to the station' }]);
    dan.texts[0].markRead();
    await shows(/^Read$/);

    await desk.page.keyboard.press('Escape');
    await desk.page.keyboard.press('1');
    const receipts = [];
    dan.on('receipt', ({ state }) => receipts.push(state));
    await dan.messages.toUser(sip('dispatcher'), markup);
    await poll(() => receipts).toEqual(['delivered']);
    await desk.page.getByRole('link', { name: 'Messages 1' }).click();
    await desk.page.getByRole('link', { name: 'Dan 1 new' }).click();
    await shows(markup, region('Conversation'));
    await poll(() => receipts).toEqual(['delivered', 'read']);

    await field('Write to a group').fill('fire');
    await desk.page.keyboard.press('Enter');
    await shows('to those who are affiliated');
    await field('Message').fill('All units');
    await button('Send').click();
    await shows('Delivered to 1 of 1, read by 0');
    dan.texts[1].markRead();
    await shows('read by 1: Dan');
  });

  it('lets a radio in a browser take call-back requests, make them and withdraw them', async () => {
    const [bob, cat, ann] = [await switchOn('bob'), await switchOn('cat'), sip('ann')];
    const phone = await openPhone(desk.browser);
    onTestFinished(() => phone.context().close());
    await switchOnPhone(phone, desk.platform.admin, 'ann');
    const list = phone.getByRole('list', { name: 'To call back' });
    const waiting = () => list.locator('strong').allTextContents();
    await bob.users.requestCallBack(ann);
    await cat.users.requestCallBack(ann, { urgency: 'high' });
    await phone.tab('to call back: 2');
    await poll(waiting).toEqual(['Cat', 'Bob']);
    expect(await accessibilityFaults(phone)).toEqual([]);
    await cat.users.cancelCallBack(ann);
    await poll(waiting).toEqual(['Bob']);

    const asked = [];
    bob.on('call-back', ({ from }) => asked.push(from));
    await phone.button('Call me: ask Bob').click();
    await poll(() => asked).toEqual([ann]);
    await button('Call Bob', list).click();
    await phone.button('Hang up').click();
    await phone.button('Hold to talk to Fire').waitFor();
    expect(await phone.button('to call back').count()).toBe(0);

    const queue = async () => (await desk.api('GET /call-backs')).body.items;
    await phone.tab('Texts');
    await phone.button('Urgently').click();
    await poll(queue).toMatchObject([{ from: ann, urgency: 'high' }]);
    await phone.button('Withdraw').click();
    await poll(queue).toEqual([]);
    await phone.tab('More');
    await phone.button('Sign out').click();
    await phone.shows('The radio is off');
    expect(phone.offences).toEqual([]);
  });
}
