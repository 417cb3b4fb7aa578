import { expect, it } from 'vitest';
import { button, desk, field, holdBack, lacks, open, poll, region, shows } from '../desk.ts';
import { sip } from '../stage.ts';

const user = async (name: string) => (await desk.api(`GET /users/${sip(name)}`)).body;
const memberRoute = (name: string) => `/groups/${sip('crews')}/members/${sip(name)}`;
const member = async (name: string) => (await desk.api(`GET ${memberRoute(name)}`)).body;
const saved = () => desk.page.getByText('Saved', { exact: true }).waitFor();

async function openRecord(view: string, name: string) {
  await open(view);
  await field(`Search ${view}`).fill(name);
  await desk.page.keyboard.press('Enter');
  await desk.page.getByRole('heading', { name }).waitFor();
}

export function directoryEditor() {
  it('sorts numbers as numbers, finds a name however it is typed, and takes Enter during a search', async () => {
    await open('users');
    await button('Crew 11').waitFor();
    const names = await desk.page.locator('.records .select').allTextContents();
    expect(names.slice(3, 16)).toEqual(Array.from({ length: 13 }, (_, index) => `Crew ${index}`));

    const letGo = await holdBack('GET', /q=muller/);
    const asked = desk.page.waitForRequest(/q=muller/);
    await field('Search users').fill('muller jorg');
    await desk.page.keyboard.press('Enter');
    await asked;
    letGo();
    await desk.page.getByRole('heading', { name: 'Jörg Müller' }).waitFor();
  });

  it("does not overwrite another administrator's password unasked", async () => {
    await openRecord('users', 'Crew 20');
    const { etag: theirs } = await desk.api(`PATCH /users/${sip('c20')}`, { password: 'theirs' });
    await field('Password').fill('ours');
    await button('Save').click();
    await shows('perhaps the password');
    expect((await desk.api(`GET /users/${sip('c20')}`)).etag).toBe(theirs);
    await button('Save').click();
    await saved();
    expect((await desk.api(`GET /users/${sip('c20')}`)).etag).not.toBe(theirs);
  });

  it('keeps an edit that is made during a save, or left behind', async () => {
    await openRecord('users', 'Crew 21');
    const letGo = await holdBack('PATCH', /users/);
    await field('Organisation').fill('North');
    await button('Save').click();
    await shows('Saving…');
    await field('Organisation').fill('North 2');
    await field('Calls at one time').fill('3');
    letGo();
    await shows('Not saved', region('The user'));
    expect(await user('c21')).toMatchObject({ organisation: 'North', maxCalls: 8 });

    await desk.page.getByRole('link', { name: 'Dispatch' }).click();
    await shows('Your changes to Crew 21 are not saved');
    const closing = "!dispatchEvent(new Event('beforeunload', { cancelable: true }))";
    expect(await desk.page.evaluate(closing)).toBe(true);
    await desk.page.getByRole('link', { name: 'Users' }).click();
    await desk.page.getByRole('row', { name: 'Not saved' }).click();
    await button('Save').click();
    await saved();
    expect(await user('c21')).toMatchObject({ organisation: 'North 2', maxCalls: 3 });
    expect(await desk.page.evaluate(closing)).toBe(false);
  });

  it("names a fault by the form's label, and leaves the keyboard where it is", async () => {
    await open('users');
    await button('New user').click();
    await poll(() => field('ID').evaluate((input) => input === document.activeElement)).toBe(true);
    await field('Search users').click();
    await desk.page.keyboard.type('crew 33');
    await lacks('Ann');
    expect([await field('Search users').inputValue(), await field('ID').inputValue()]).toEqual(['crew 33', '']);

    await field('ID').fill('newcomer');
    await field('Calls at one time').fill('15e');
    await button('Create').click();
    await shows('Calls at one time: expected a whole number from 1 to 1000');
  });

  it('lets a notice leave by itself, and puts it over nothing', async () => {
    await desk.page.clock.install();
    await open('users');
    await button('Ann').click();
    await field('Name').fill('Annie');
    await button('Bob').click();
    const notice = await desk.page.getByText('Your changes to Ann').boundingBox();
    const view = await desk.page.getByRole('main').boundingBox();
    expect(notice.y).toBeGreaterThanOrEqual(view.y + view.height);
    await desk.page.clock.fastForward(15_000);
    expect(await desk.page.locator('.notices p').count()).toBe(0);
  });

  it('shows the form in place of the list at the width of a phone', async () => {
    await desk.page.setViewportSize({ width: 390, height: 800 });
    await open('users');
    await button('Crew 30').click();
    const { x, y, width, height } = await field('Name').boundingBox();
    expect([x >= 0, y >= 0, x + width <= 390, y + height <= 700]).toEqual([true, true, true, true]);
    await button('Back').click();
    await button('Crew 30').waitFor();
  });

  it("changes a member's priority only when one is typed, and not over somebody else's", async () => {
    await desk.api(`PUT ${memberRoute('c1')}`, { priority: 7 });
    await openRecord('groups', 'Crews');
    const priority = field('Floor priority of Crew 1');
    await priority.click();
    await desk.page.mouse.wheel(0, 100);
    await desk.page.keyboard.press('ArrowUp');
    expect(await priority.inputValue()).toBe('7');
    await priority.fill('15e');
    await priority.press('Enter');
    await shows('Floor priority: expected a whole number from 0 to 255');
    expect((await member('c1')).priority).toBe(7);

    await desk.api(`PUT ${memberRoute('c1')}`, { priority: 9 });
    await priority.fill('15');
    await priority.press('Enter');
    await shows('Somebody else has set this priority to 9');
    await poll(() => priority.inputValue()).toBe('9');
    await priority.fill('16');
    await priority.press('Enter');
    await poll(async () => (await member('c1')).priority).toBe(16);
  });

  it('removes one member on a double click, and puts it back with its settings', async () => {
    await desk.api(`PUT ${memberRoute('c2')}`, { priority: 4, required: true });
    await openRecord('groups', 'Crews');
    await button('Remove Crew 2').hover();
    await desk.page.mouse.down();
    await desk.page.mouse.up();
    await shows('110 members');
    await desk.page.mouse.down({ clickCount: 2 });
    await desk.page.mouse.up({ clickCount: 2 });
    await button('Undo the removal of Crew 2').click();
    await shows('111 members');
    expect(await member('c2')).toMatchObject({ priority: 4, required: true });
    expect((await member('c3')).id).toBe(sip('c3'));
    await lacks('member already');
  });

  it('finds members by name and new ones past them, wipes no settings, and says what a new member lacks', async () => {
    await openRecord('groups', 'Crews');
    await field('Search members').fill('muller');
    await button('Remove Jörg Müller').waitFor();

    await field('Add a member').fill('crew');
    const letGo = await holdBack('PUT', /members/);
    await desk.page.getByRole('button', { name: sip('c110') }).click();
    await desk.api(`PUT ${memberRoute('c110')}`, { priority: 12 });
    letGo();
    await shows('a member already');
    expect((await member('c110')).priority).toBe(12);

    await field('Add a member').fill('crew 111');
    await desk.page.keyboard.press('Enter');
    await shows('Crew 111 is a member now, but hears this group only once affiliated');
    await button('Affiliate on registering').click();
    await shows('is affiliated on registering');
    expect((await user('c111')).autoAffiliate).toEqual([sip('crews')]);
  });
}
