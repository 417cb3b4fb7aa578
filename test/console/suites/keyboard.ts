// No test here uses the mouse, or puts the focus anywhere but by keys.
import { expect, it } from 'vitest';
import { encodeSpeech } from '../../../shared/audio/amr-encoder.ts';
import { historyAt } from '../../history/reading.ts';
import { button, desk, dialog, field, lacks, poll, region, shows, switchOn, tile } from '../desk.ts';
import { sip, tone } from '../stage.ts';

/** What takes a pointer and is no control in the tab order, with the keys that do the same. The tests below press them. */
const keyPaths = {
  '.tile': 'a pinned tile is moved with Shift and an arrow',
  '.leaflet-container': 'arrows, plus and minus; the list of units; Measure from the centre',
  '.records tr': 'its first cell has a button',
  'dialog .actions': 'it holds only links',
  '.track button': "the event's Play button in the list",
};

/** Runs in the page. */
function notePointerHandlers() {
  const { addEventListener } = EventTarget.prototype;
  EventTarget.prototype.addEventListener = function (type, ...rest) {
    if (/click|^(pointer|mouse|touch|drag|drop|wheel|contextmenu)/i.test(type)) this.takesPointer = true;
    return addEventListener.call(this, type, ...rest);
  };
}

async function expectKeysForAll() {
  const without = await desk.page.evaluate((known) => {
    const isControl = (one) => one.matches('a[href], button, input, select, textarea') && one.tabIndex >= 0;
    const all = [...document.querySelectorAll('body *')];
    if (!all.some((one) => one.takesPointer)) return ['no handler was noted'];
    const pointed = (one) => getComputedStyle(one).cursor === 'pointer';
    return all
      .filter(
        (one) =>
          one.takesPointer ||
          one.matches('a, button, input, select, textarea') ||
          (pointed(one) && !pointed(one.parentElement) && !one.control),
      )
      .filter((one) => !isControl(one) && !one.matches(known))
      .map((one) => one.outerHTML.slice(0, 200));
  }, Object.keys(keyPaths).join());
  expect(without).toEqual([]);
}

async function keys(...all: string[]) {
  for (const key of all) await desk.page.keyboard.press(key);
}

const hasFocus = (control) => control.evaluate((element) => element === document.activeElement);

async function tabTo(control) {
  const element = await control.elementHandle();
  const nextKey = (target) => {
    const { activeElement: now } = document;
    const isBefore = now.compareDocumentPosition(target) & Node.DOCUMENT_POSITION_PRECEDING;
    return now === target ? undefined : isBefore ? 'Shift+Tab' : 'Tab';
  };
  for (let presses = 0; presses < 150; presses++) {
    const key = await element.evaluate(nextKey);
    if (!key) return;
    await keys(key);
  }
  throw new Error(`Tab does not reach ${control}`);
}

async function use(control, ...all: string[]) {
  await tabTo(control);
  await keys(...(all.length > 0 ? all : ['Enter']));
}

async function enter(control, text: string) {
  await tabTo(control);
  await desk.page.keyboard.type(text);
  await keys('Enter');
}

async function signIn(view: string) {
  await desk.page.addInitScript(notePointerHandlers);
  await desk.page.goto(`${desk.proxy.url}/#${view}`);
  await tabTo(desk.page.getByLabel('Admin token'));
  await expectKeysForAll();
  await desk.page.keyboard.insertText(desk.platform.adminToken);
  await keys('Enter');
}

export function keyboard() {
  it('lays out tiles, listens, talks, handles an alarm, and works the map and the messages', async () => {
    const { page } = desk;
    const [ann, bob] = [await switchOn('ann'), await switchOn('bob')];
    ann.location.set({ latitude: 51.5, longitude: -0.1 });
    await signIn('dispatch');
    await use(button('Listen and talk as…'));
    await enter(field('Search users'), 'disp');
    await shows('Registered as');

    const mine = () => region('My groups').locator('.select').allTextContents();
    for (const name of ['Operations', 'Fire']) {
      await use(button(`Pin ${name}`), 'Space');
      await button(`Pin ${name}`, region('My groups')).waitFor();
      expect(await hasFocus(button(`Pin ${name}`))).toBe(true);
    }
    await keys('ArrowRight');
    await shows('Talk to Operations');
    await keys('Shift+ArrowRight');
    await poll(mine).toEqual(['Fire', 'Operations']);
    expect(await hasFocus(button('Operations'))).toBe(true);
    await keys('ArrowLeft', 'l');
    await use(button('Mute', tile('Fire')), 'Space', 'Tab', 'ArrowRight');
    await button('Muted').waitFor();
    expect(await field('Volume of Fire').inputValue()).toBe('1.1');

    // The focus is still on the slider, which takes only the arrows.
    await bob.alert(sip('fire'), { location: { latitude: 51.6, longitude: -0.1 } });
    await button('Acknowledge').waitFor();
    await keys('a');
    await shows('Acknowledged by');
    await expectKeysForAll();
    await tabTo(page.locator('.talk'));
    await page.keyboard.down('Space');
    await poll(() => ann.calls[0]?.talker).toBe(sip('dispatcher'));
    await page.keyboard.up('Space');
    await poll(() => ann.calls[0].talker).toBeUndefined();

    await use(region('Emergencies and alerts').getByRole('link', { name: 'Map' }));
    await shows(/^51\.(6000|5999)/, region('Selected unit'));
    const scale = () => page.locator('.scale').textContent();
    await poll(scale).toBe('200 m');
    await use(button('Close alarm'));
    await use(button('Close alarm', dialog()));
    await lacks('Acknowledged by');
    await use(region('Units').getByRole('button', { name: /^Ann/ }));
    await shows(/^51\.50000/, region('Selected unit'));
    await tabTo(page.getByRole('application'));
    await poll(() => keys('-').then(scale)).not.toBe('200 m');
    await keys('ArrowUp');
    await use(button('Close', region('Selected unit')));
    await tabTo(button('Measure from the centre'));
    await poll(() => keys('Enter').then(() => region('Units').textContent())).toMatch(/Ann [1-9][\d.]* k?m S /);
    await expectKeysForAll();

    await keys('u');
    await enter(field('Search users'), 'ann');
    await use(field('Encrypted'), 'Space');
    expect(await field('Encrypted').isChecked()).toBe(true);
    await expectKeysForAll();
    await use(dialog().getByRole('link', { name: 'Message' }));
    await dialog().waitFor({ state: 'detached' });
    await enter(field('Message'), 'go');
    await poll(() => ann.texts.at(-1)?.text).toBe('go');
    await expectKeysForAll();
    await keys('Escape', '?');
    await shows('This list', dialog());
    await keys('Escape');
    await dialog().waitFor({ state: 'detached' });
  });

  it('plays the history, reads a trace, and edits a user and a group', async () => {
    const { page, platform } = desk;
    const from = String(Date.now());
    const [cat] = [await switchOn('cat'), await switchOn('bob')];
    await (await cat.callGroup(sip('fire'))).talk(await encodeSpeech(tone(1800, 200)));
    await historyAt(platform, { from, type: 'talk' });
    await signIn(`history?user=${sip('cat')}`);
    await use(field('Pace'), 'ArrowDown');
    expect(await field('Pace').inputValue()).toBe('together');
    await use(button('Play', region('Events')).first());
    await poll(() => page.evaluate('started.map(({ pitch }) => pitch)')).toContain(1800);
    await expectKeysForAll();

    await keys('2');
    await use(page.locator('.trace-list li > *').first());
    await page.locator('.procedure').first().waitFor();
    await tabTo(page.getByRole('group', { name: 'Ladder diagram' }));
    await expectKeysForAll();
    await use(field('Clause steps'), 'Space');
    await page.locator('.procedure').first().waitFor({ state: 'detached' });

    await keys('3');
    await field('Search users').waitFor();
    await keys('/');
    await page.keyboard.type('crew 77');
    await lacks('Ann');
    await use(button('Crew 77'));
    await use(page.getByLabel('Answer mode'), 'End');
    await enter(field('Organisation'), 'East');
    await page.getByText('Saved', { exact: true }).waitFor();
    expect((await desk.api(`GET /users/${sip('c77')}`)).body).toMatchObject({
      organisation: 'East',
      answerMode: 'manual',
    });
    await expectKeysForAll();

    await keys('Escape', '4');
    await enter(field('Search groups'), 'zone 7');
    await enter(field('Floor priority of Roamer'), '3');
    await poll(async () => (await desk.api(`GET /groups/${sip('zone7')}/members/${sip('roamer')}`)).body.priority).toBe(
      3,
    );
    await expectKeysForAll();
  });
}
