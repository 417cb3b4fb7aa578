// A phone in Chromium: its size, its touch screen, and a record of its loudspeaker and its vibrator.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { joinSamples } from '../../shared/audio/pcm.ts';
import { watchPage } from '../console/chromium.ts';
import { spoken } from '../security/speech.ts';

const words = 'Engine one to control, we are on scene at the north gate';
const recordings = {};

/** What the fake microphone plays, over and over. */
export const microphoneSpeech = (rate: number) => (recordings[rate] ??= spoken(words, rate));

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

const bands = Array.from({ length: 12 }, (_, band) => 300 + 250 * band).map((frequency) =>
  [Math.cos, Math.sin].map((wave) =>
    Float32Array.from({ length: 64 }, (_, at) => wave((2 * Math.PI * frequency * at) / 16_000)),
  ),
);

/** A plain loop, as the test's process also plays the mobile link, and stalls it while it computes. */
function dot(weights: ArrayLike<number>, values: ArrayLike<number>, start = 0) {
  let sum = 0;
  for (let at = 0; at < weights.length; at++) sum += weights[at] * values[start + at];
  return sum;
}

/** For each 16 ms, the loudness in each band. The browser's voice processing changes the waveform, but not this. */
function spectrogram(samples: Int16Array) {
  return Array.from({ length: Math.floor(samples.length / 256) }, (_, frame) =>
    bands.map((waves) => {
      let power = 0;
      for (let start = frame * 256; start < (frame + 1) * 256; start += 64) {
        for (const wave of waves) power += dot(wave, samples, start) ** 2;
      }
      return power ** 0.25;
    }),
  );
}

/** As one vector of length 1, with each band's mean taken out: what is left is how the sound changes. */
function normalised(frames: number[][]) {
  const values = new Float64Array(frames.length * bands.length);
  for (let band = 0; band < bands.length; band++) {
    let mean = 0;
    for (const frame of frames) mean += frame[band] / frames.length;
    for (let at = 0; at < frames.length; at++) values[at * bands.length + band] = frames[at][band] - mean;
  }
  const length = Math.sqrt(dot(values, values)) || 1;
  for (let at = 0; at < values.length; at++) values[at] /= length;
  return values;
}

/**
 * The correlation of what was heard with the microphone's speech. It is taken in stretches of 0.8 s, since a stall of
 * the link puts a pause into the speech, and is that of the second best stretch.
 */
export function likeness(heard: Int16Array, said = microphoneSpeech(16_000)) {
  const [sent, got, size] = [spectrogram(said), spectrogram(heard.subarray(-160_000)), 50];
  const stretches = Array.from({ length: Math.floor(sent.length / size) }, (_, at) =>
    normalised(sent.slice(at * size, (at + 1) * size)),
  );
  const best = stretches.map(() => 0);
  for (let start = 0; start + size <= got.length; start++) {
    const window = normalised(got.slice(start, start + size));
    stretches.forEach((stretch, index) => (best[index] = Math.max(best[index], dot(stretch, window))));
  }
  return best.sort((one, other) => other - one)[1];
}

const axe = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');

/** What axe-core finds against WCAG 2.2 AA and its own best practices. */
export async function accessibilityFaults(page) {
  await page.evaluate(`window.axe || (() => { ${axe} })()`);
  const tags = ['wcag2a', 'wcag2aa', 'wcag21a', 'wcag21aa', 'wcag22aa', 'best-practice'];
  const { violations } = await page.evaluate((values) => window.axe.run({ runOnly: values, preload: false }), tags);
  return violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html.slice(0, 150)}`));
}
