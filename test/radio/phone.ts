// A phone in Chromium: its size, its touch screen, and a record of its loudspeaker and its vibrator.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { joinSamples } from '../../shared/audio/pcm.ts';
import { watchPage } from '../console/chromium.ts';
import { correlation, energy, spoken } from '../security/speech.ts';

const words = 'Engine one to control, we are on scene at the north gate';

/** What the fake microphone plays, over and over. */
export const microphoneSpeech = (rate: number) => spoken(words, rate);

/** Runs in the page. The speaker's context is the one at 16 kHz. */
function tapDevices() {
  const { connect } = AudioNode.prototype;
  let tap;
  Object.assign(window, { recorded: [], vibrations: [], mediaActions: {} });
  AudioNode.prototype.connect = function (target) {
    if (target instanceof AudioDestinationNode && this.context.sampleRate === 16_000) {
      if (!tap) {
        tap = this.context.createScriptProcessor(8192, 1, 1);
        tap.onaudioprocess = ({ inputBuffer }) => {
          const samples = inputBuffer.getChannelData(0);
          if (samples.some(Boolean)) window.recorded.push(Int16Array.from(samples, (sample) => sample * 32_767));
        };
        connect.call(tap, target);
      }
      connect.call(this, tap);
    }
    return connect.call(this, target);
  };
  navigator.vibrate = (pattern) => window.vibrations.push(String(pattern)) > 0;
  MediaSession.prototype.setActionHandler = (action, handler) => (window.mediaActions[action] = handler);
}

export async function openScreen(browser, options = {}) {
  const context = await browser.newContext({ reducedMotion: 'reduce', ...options });
  const page = await context.newPage();
  const offences = await watchPage(page, tapDevices);
  page.setDefaultTimeout(45_000);
  return Object.assign(page, {
    offences,
    button: (name) => page.getByRole('button', { name }).first(),
    tab: (name) => page.getByRole('navigation').getByRole('button', { name }).click(),
    shows: (text) => page.getByText(text).first().waitFor(),
    /** What the loudspeaker has played since `forgetSound`. */
    async sound() {
      const blocks = await page.evaluate(() =>
        window.recorded.map((block) => btoa(String.fromCharCode(...new Uint8Array(block.buffer)))),
      );
      return joinSamples(blocks.map((text) => new Int16Array(Uint8Array.from(Buffer.from(text, 'base64')).buffer)));
    },
    forgetSound: () => page.evaluate(() => void (window.recorded = [])),
    /** Puts a finger on a button, and leaves it there. */
    async hold(name) {
      await page.button(name).hover();
      await page.mouse.down();
    },
  });
}

export function openPhone(browser, options = {}) {
  const geolocation = { latitude: 52.52, longitude: 13.405 };
  const permissions = ['microphone', 'geolocation', 'screen-wake-lock'];
  return openScreen(browser, {
    viewport: { width: 390, height: 780 },
    isMobile: true,
    hasTouch: true,
    permissions,
    geolocation,
    ...options,
  });
}

export async function fillInLogin(page, name: string, password = `${name}-secret`) {
  await page.getByLabel('User name').fill(name);
  await page.getByLabel('Password').fill(password);
  await page.getByRole('button', { name: 'Log in' }).click();
}

export async function switchOn(page, url: string, name: string) {
  await page.goto(`${url}/radio/`);
  await fillInLogin(page, name);
  await page.button(/^OK$/).click();
  await page.button('Hold to talk').waitFor();
}

/**
 * How well the best three stretches of 400 ms of the microphone's speech correlate with what was heard: the lowest of
 * the three. Stretches, since a stall of the link puts a pause into the speech.
 */
export function likeness(heard: Int16Array, said = microphoneSpeech(16_000)) {
  const stretches = Array.from({ length: Math.floor(said.length / 6400) }, (_, at) =>
    said.subarray(at * 6400, (at + 1) * 6400),
  );
  const loud = stretches.filter((stretch) => energy(stretch) > energy(said) / stretches.length / 4);
  return heard.length === 0
    ? 0
    : loud.map((stretch) => correlation(stretch, heard)).sort((one, other) => other - one)[2];
}

const axe = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');

/** What axe-core finds against WCAG 2.2 AA and its own best practices. */
export async function accessibilityFaults(page) {
  await page.evaluate(`window.axe || (() => { ${axe} })()`);
  const tags = ['wcag2a', 'wcag2aa', 'wcag21a', 'wcag21aa', 'wcag22aa', 'best-practice'];
  const { violations } = await page.evaluate((values) => window.axe.run({ runOnly: values, preload: false }), tags);
  return violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html.slice(0, 150)}`));
}
