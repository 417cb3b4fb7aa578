import { execFileSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { encodeSpeech } from '../../../shared/audio/amr-encoder.ts';
import { historyAt } from '../../history/reading.ts';
import { button, desk, dialog, field, lacks, open, poll, region, shows, switchOn, tile } from '../desk.ts';
import { sip, tone } from '../stage.ts';

const pitches = [600, 1500, 2400];

/** The recordings that have been played aloud since this was last asked, in their order. */
async function expectPlayed(...expected: number[]) {
  const played = () =>
    desk.page.evaluate(() => window.started.filter(({ gain }) => gain > 0).map(({ pitch }) => pitch));
  await poll(played).toEqual(expected);
  await desk.page.evaluate(() => (window.started.length = 0));
}

export function historyView() {
  it('replays on a tile, plays an incident through across groups, explains a refusal, exports and holds', async () => {
    const { page, platform } = desk;
    const from = String(Date.now());
    const [ann, bob] = [await switchOn('ann'), await switchOn('bob')];
    const chat = { type: 'chat' };
    const [fire, ops] = [await ann.callGroup(sip('fire')), await bob.callGroup(sip('ops'), chat)];
    await ann.callGroup(sip('ops'), chat);
    for (const [index, call] of [fire, ops, fire].entries()) {
      await call.talk(await encodeSpeech(tone(pitches[index], 800)));
      await historyAt(platform, { from, type: 'talk' }, index + 1);
    }
    await expect(ann.callUser(sip('dan'))).rejects.toThrow();
    await historyAt(platform, { from, type: 'call-refused' });

    await open();
    await shows('Rec', tile('Fire'));
    await button('Replay', tile('Fire')).click();
    await expectPlayed(2400);
    await button('Close', tile('Fire')).waitFor();
    await button('Earlier', tile('Fire')).click();
    await expectPlayed(600);

    await page.getByRole('link', { name: 'History' }).click();
    await page.getByLabel('Find by person').fill('bob');
    await page.getByRole('button', { name: /sip:bob@/ }).click();
    await shows('1 recorded talk burst');
    await button(`Remove ${sip('bob')}`).click();
    await shows('3 recorded talk bursts');
    // It is shown for less than a second, which polling could miss.
    await page.evaluate(() => {
      const note = () => (window.namedBob ||= document.body.textContent.includes('Playing Bob'));
      new MutationObserver(note).observe(document.body, { subtree: true, childList: true, characterData: true });
    });
    await button('Play all').click();
    await poll(() => page.evaluate('window.namedBob')).toBe(true);
    await button('Play all').waitFor();
    await expectPlayed(...pitches);
    expect((await page.evaluate('played')).filter((pitch) => pitches.includes(pitch))).not.toEqual([]);
    expect(await region('Events').locator('time').first().textContent()).toMatch(/ [+-]\d\d:\d\d$/);

    await page.getByLabel('Add a group').fill('ops');
    await page.getByRole('button', { name: /sip:ops@/ }).click();
    await shows('1 recorded talk burst');
    const [archive] = await Promise.all([page.waitForEvent('download'), button('Export').click()]);
    const files = execFileSync('unzip', ['-Z1', await archive.path()], { encoding: 'utf8' });
    expect(files.match(/\w+\.wav/g)).toEqual([expect.stringMatching(/_ops_bob\.wav$/)]);
    await button('Holds').click();
    await field('Reason').fill('Incident <7>');
    await button('Put on hold').click();
    await shows('Incident <7>', dialog());
    expect((await desk.api('GET /holds')).body.items).toMatchObject([{ group: sip('ops'), reason: 'Incident <7>' }]);
    await button('Lift').click();
    await page.getByRole('dialog', { name: 'Lift this hold?' }).getByRole('button', { name: 'Lift' }).click();
    await shows('Nothing is on hold');
    await button('Close', dialog()).click();

    await button(`Remove ${sip('ops')}`).click();
    await page.getByLabel('Type').selectOption('Refused calls');
    await lacks('talked for', region('Events'));
    await shows(/private call to Dan.* refused/, region('Events'));
    await page.getByRole('link', { name: 'Ladder' }).first().click();
    await shows(/\. Refused by 24\.379/);
  });
}
