// Stages a busy platform and photographs its console: node scripts/run.js --script test/console/screenshot.ts [folder]
// It writes docs/console.png, or with a folder, a picture of each view there.
import { join } from 'node:path';
import { encodeSpeech } from '../../shared/audio/amr-encoder.ts';
import { packagePath } from '../../shared/system/package.ts';
import { startTestPlatform } from '../support/platform.ts';
import { signIn, startChromium, takePosition } from './chromium.ts';
import { holdFloor, radio, sampleDirectory, sip, tone } from './stage.ts';

const [folder] = process.argv.slice(2);
const directory = sampleDirectory();
const idOf = (name: string) => name.toLowerCase().replace(' ', '');
const crews = {
  Ambulance: ['Medic 1', 'Medic 2', 'Medic 3'],
  Hazmat: ['Hazmat 1', 'Hazmat 2'],
  Police: ['Patrol 1', 'Patrol 2', 'Patrol 3'],
  Rescue: ['Rescue 1', 'Rescue 2'],
  Traffic: ['Traffic 1', 'Traffic 2'],
  Utilities: ['Power 1', 'Water 1'],
};
for (const [name, units] of Object.entries(crews)) {
  const id = sip(idOf(name));
  const users = units.map((unit) => ({
    id: sip(idOf(unit)),
    name: unit,
    password: `${idOf(unit)}-secret`,
    autoAffiliate: [id],
  }));
  directory.users.push(...users);
  directory.groups.push({
    id,
    name,
    members: [...users.map((user) => user.id), { id: sip('dispatcher'), priority: 15 }],
  });
}
directory.groups.push({ id: sip('patch'), name: 'Bridge incident', constituents: [sip('rescue'), sip('traffic')] });
if (folder) {
  for (const entry of [...directory.users, ...directory.groups].filter(({ name }) =>
    /^(Medic|Ambulance|Bob|Haz)/.test(name),
  ))
    entry.name += ' of the Northern Metropolitan District Emergency Service';
}

const platform = await startTestPlatform({
  directory,
  roles: ['recorder', 'edge', 'core', 'media', 'admin'],
  config: {
    history: { record: true },
    calls: { hangTime: '5m' },
    floor: { stopTalking: '10m' },
    location: { keep: '1h' },
  },
});
const browser = await startChromium(platform.folder);
const names = ['ann', 'bob', 'cat', 'dan', ...Object.values(crews).flat().map(idOf)];
const radios = {};
try {
  const page = await browser.newPage({
    viewport: { width: 1440, height: 860 },
    reducedMotion: 'reduce',
    locale: 'en-GB',
  });
  page.on('pageerror', console.error);
  const shoot = async (name: string) => {
    if (!folder && name !== 'dispatch') return;
    await page.waitForTimeout(1200);
    await page.screenshot({ path: folder ? join(folder, `${name}.png`) : packagePath('docs/console.png') });
  };
  const tile = (name: string) => page.getByRole('listitem', { name });
  await signIn(page, platform.admin, 'wrong');
  await shoot('sign-in');
  await signIn(page, platform.admin, platform.adminToken);
  await shoot('quiet');
  for (const name of names) radios[name] = await radio(platform, name);
  const { ann, bob, dan, medic2, patrol1, rescue1, hazmat1 } = radios;
  Object.values(radios).forEach((client, at) =>
    client.location.set({ latitude: 51.5 + 0.012 * Math.sin(at * 2.4), longitude: -0.08 + 0.0015 * (at - 9) }),
  );
  await Promise.all([ann.messages.sendStatus(3), bob.messages.sendStatus(2), radios.medic1.messages.sendStatus(1)]);
  await radios.medic3.users.requestCallBack();
  await bob.messages.toUser(sip('mcptt'), 'The north gate is blocked. We are coming in from Mill Road.');
  await takePosition(page, 'Dispatcher');
  for (const name of ['Fire', 'Ambulance', 'Police']) {
    await tile(name).getByRole('button', { name: 'Listen' }).click();
    await tile(name).getByRole('button', { name: 'Listen', pressed: true }).waitFor();
  }
  for (const name of ['Fire', 'Ambulance', 'Police']) await page.getByRole('button', { name: `Pin ${name}` }).click();
  const frames = await encodeSpeech(tone(400, 200));
  await (await rescue1.callGroup(sip('patch'))).talk(frames);
  await hazmat1.callUser(sip('power1'), { answerMode: 'auto' });
  await holdFloor(await patrol1.callGroup(sip('police')), frames);
  await holdFloor(await ann.callGroup(sip('fire')), frames);
  const location = { latitude: 51.5055, longitude: -0.0754 };
  await holdFloor(await medic2.callGroup(sip('ambulance'), { priority: 'emergency', location }), frames);
  await page.waitForTimeout(3000);
  for (const waiting of [bob, dan]) waiting.calls[0].press().catch(() => undefined);
  await tile('Fire').getByRole('button', { name: 'Fire', exact: true }).click();
  await tile('Fire').getByText('Queue').waitFor();
  await shoot('dispatch');

  if (folder) {
    for (const width of [1024, 1920]) {
      await page.setViewportSize({ width, height: width === 1024 ? 768 : 1080 });
      const views = ['dispatch', `map?user=${sip('medic2')}`, `messages?user=${sip('bob')}`, 'traces', 'history'];
      for (const view of [...views, 'users', 'groups']) {
        await page.evaluate(`location.hash = '${view}'`);
        if (!views.includes(view))
          await page
            .getByRole('button', { name: /^(Bob|Ambulance)/ })
            .first()
            .click();
        await shoot(`${view.split('?')[0]}-${width}`);
      }
    }
    await page.keyboard.press('Escape');
    await page.setViewportSize({ width: 1440, height: 860 });
    await page.keyboard.press('1');
    await page.keyboard.down('t');
    await shoot('talking');
    await page.keyboard.up('t');
    await page.keyboard.press('a');
    await page.getByRole('button', { name: 'Patch groups' }).click();
    await shoot('patch');
    await page.keyboard.press('Escape');
    await page.getByRole('region', { name: 'Selected group' }).getByRole('link', { name: /trace/i }).click();
    await shoot('trace');
    await page.getByLabel('Clause steps').click();
    await shoot('trace-without-steps');
    await radios.water1.callGroup(sip('fire')).catch(() => undefined);
    await page.getByRole('button', { name: 'Refresh' }).click();
    await shoot('refused');
    for (const [view, name] of [
      ['Users', 'Ann'],
      ['Groups', 'Fire'],
    ]) {
      await page.getByRole('link', { name: view, exact: true }).click();
      await page.getByRole('button', { name, exact: true }).click();
      await shoot(view.toLowerCase());
    }
    await page.getByRole('link', { name: 'Dispatch' }).click();
    await page.setViewportSize({ width: 820, height: 1000 });
    await shoot('narrow');
  }
} finally {
  await browser.close();
  await Promise.all(Object.values(radios).map((client) => client.close()));
  await platform.stop();
}
