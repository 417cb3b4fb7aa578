// One platform and one browser for all the suites of desk.test.ts, with a fresh page for each test.
import { afterAll, afterEach, beforeAll, beforeEach, expect } from 'vitest';
import { defaultPreferences } from '../../shared/console/preferences.ts';
import { apiAt } from '../admin/requests.ts';
import { eventually, startTestPlatform } from '../support/platform.ts';
import { signIn, startChromium, takePosition, watchPage } from './chromium.ts';
import { signedIn } from './page.ts';
import { startProxy } from './proxy.ts';
import { radio, sip } from './stage.ts';

export const desk = { platform: undefined, browser: undefined, page: undefined, api: undefined, proxy: undefined };

let radios = [];

/** Runs in the page. Echo cancellation and noise suppression are costly, and browser.test.ts runs with them. */
function skipVoiceProcessing() {
  const { mediaDevices } = navigator;
  const open = mediaDevices?.getUserMedia.bind(mediaDevices);
  const off = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
  if (open) mediaDevices.getUserMedia = ({ audio }) => open({ audio: { ...audio, ...off } });
}

async function resetPreferences() {
  const page = await signedIn(desk.platform.admin, desk.platform.adminToken);
  for (const user of [undefined, sip('dispatcher')]) await page.prefer(defaultPreferences, user);
  page.socket.close();
}

export function useDesk(options: () => object | Promise<object>) {
  let offences;
  beforeAll(async () => {
    desk.platform = await startTestPlatform({ roles: ['edge', 'core', 'media', 'admin'], ...(await options()) });
    desk.api = apiAt(desk.platform.admin, desk.platform.adminToken);
    desk.proxy = await startProxy(desk.platform.admin);
    desk.browser = await startChromium(desk.platform.folder);
  });
  beforeEach(async () => {
    Object.assign(desk.proxy, { isCut: false, isSilent: false });
    desk.page = await desk.browser.newPage({ viewport: { width: 1280, height: 800 }, reducedMotion: 'reduce' });
    offences = await watchPage(desk.page);
    await Promise.all([desk.page.addInitScript(skipVoiceProcessing), resetPreferences()]);
  });
  afterEach(async () => {
    await desk.page.close();
    desk.proxy.cut();
    await Promise.all(radios.map((client) => client.close()));
    radios = [];
    for (const { id } of (await desk.api('GET /alarms')).body.items) await desk.api(`POST /alarms/${id}/close`);
    await eventually('all to de-register', async () => (await desk.api('GET /registrations')).body.items.length === 0);
    expect(offences).toEqual([]);
  });
  afterAll(async () => {
    await desk.browser?.close();
    desk.proxy?.close();
    await desk.platform?.stop();
  });
}

/** A radio that lasts as long as the test. */
export async function switchOn(name: string, options = {}) {
  return radios[radios.push(await radio(desk.platform, name, options)) - 1];
}

export const open = (view = '', token = desk.platform.adminToken) =>
  signIn(desk.page, `${desk.proxy.url}/#${view}`, token);

export async function sitDown(view = '', name = 'Dispatcher') {
  await open(view);
  await takePosition(desk.page, name);
}

export const button = (name: string | RegExp, within = desk.page) => within.getByRole('button', { name, exact: true });
export const field = (label: string) => desk.page.getByLabel(label, { exact: true });
export const tile = (name: string) => desk.page.getByRole('listitem', { name, exact: true });
export const region = (name: string) => desk.page.getByRole('region', { name, exact: true });
export const dialog = () => desk.page.getByRole('dialog');
export const shows = (text: string | RegExp, within = desk.page) => within.getByText(text).first().waitFor();
export const lacks = (text: string | RegExp, within = desk.page) =>
  within.getByText(text).first().waitFor({ state: 'detached' });
export const poll = (read: () => unknown) => expect.poll(read, { timeout: 30_000 });

/** Keeps the page's requests that match from the node, until the function that it resolves with is called. */
export async function holdBack(method: string, url: RegExp) {
  let letGo;
  const released = new Promise((resolve) => (letGo = resolve));
  await desk.page.route(url, async (route) => {
    if (route.request().method() === method) await released;
    // The page may have withdrawn it meanwhile.
    await route.continue().catch(() => undefined);
  });
  return letGo;
}
