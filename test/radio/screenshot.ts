// Draws docs/radio.png: node scripts/run.js --script test/radio/screenshot.ts [FOLDER for the single screens]
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { encodeSpeech } from '../../shared/audio/amr-encoder.ts';
import { packagePath } from '../../shared/system/package.ts';
import { startChromium } from '../console/chromium.ts';
import { holdFloor, radio, sampleDirectory, sip } from '../console/stage.ts';
import { logIn } from '../identity/login.ts';
import { startTestPlatform } from '../support/platform.ts';
import { fillInLogin, microphoneSpeech, openPhone } from './phone.ts';

const [folder] = process.argv.slice(2);
const directory = sampleDirectory();
const platform = await startTestPlatform({ directory, roles: ['edge', 'core', 'media', 'admin'] });
const browser = await startChromium(platform.folder, microphoneSpeech(48_000));
const bob = await radio(platform, 'bob');
try {
  const phone = await openPhone(browser, { deviceScaleFactor: 2 });
  const screens = new Map<string, Buffer>();
  const take = async (name) => {
    screens.set(name, await phone.screenshot());
    if (folder) writeFileSync(join(folder, `${name}.png`), screens.get(name));
  };
  await phone.goto(`${platform.admin}/radio/`);
  await phone.getByLabel('Password').waitFor();
  await take('login');
  await fillInLogin(phone, 'ann');
  await phone.button('Hold to talk').waitFor();
  await take('first');
  await phone.button(/^OK$/).click();
  await phone.tab('Groups');
  await phone.button('Scan Operations').click();
  const stop = await holdFloor(await bob.callGroup(sip('fire')), await encodeSpeech(microphoneSpeech(16_000)));
  await phone.shows('Bob is talking');
  await take('groups');
  await phone.tab('Talk');
  await phone.shows('Scanning Operations');
  await take('hearing');
  await stop();
  await phone.shows('Quiet');
  await phone.hold('Hold to talk');
  await phone.shows('Transmitting');
  await take('talking');
  await phone.mouse.up();

  const calling = bob.callUser(sip('ann'), { answerMode: 'manual' }).catch(() => undefined);
  await phone.button('Answer').waitFor();
  await take('ringing');
  await bob.calls.at(-1).hangUp();
  await calling;
  for (const [tab, text] of [
    ['People', 'On Fire now'],
    ['More', 'Talk key'],
    ['Recent', 'Missed calls'],
  ]) {
    await phone.tab(tab);
    await phone.shows(text);
    await take(tab.toLowerCase());
  }

  await phone.hold('SOS');
  await phone.shows('Emergency sent');
  await phone.mouse.up();
  await take('emergency');
  const headers = { authorization: `Bearer ${(await logIn(platform.admin, 'dispatcher')).access_token}` };
  const { items } = await (await fetch(`${platform.admin}/api/v1/alarms`, { headers })).json();
  await fetch(`${platform.admin}/api/v1/alarms/${items[0].id}/acknowledge`, { method: 'POST', headers });
  await phone.shows('The control room has seen');
  await take('acknowledged');

  const sheet = await browser.newPage({ viewport: { width: 1330, height: 660 } });
  const images = ['hearing', 'talking', 'groups', 'acknowledged'].map(
    (name) =>
      `<img src="data:image/png;base64,${screens.get(name).toString('base64')}" width="310" style="border-radius:22px;outline:1px solid #44536b">`,
  );
  await sheet.setContent(
    `<body style="display:flex;justify-content:space-evenly;align-items:center;height:100vh;margin:0">${images.join('')}`,
  );
  await sheet.screenshot({ path: packagePath('docs/radio.png'), omitBackground: true });
} finally {
  await Promise.all([browser.close(), bob.close()]);
  await platform.stop();
}
