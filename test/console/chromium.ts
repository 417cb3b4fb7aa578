import { existsSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { joinSamples } from '../../shared/audio/pcm.ts';
import { writeWav } from '../../shared/audio/wav.ts';
import { compiledCommand } from '../support/command.ts';
import { tone } from './stage.ts';

/** What the fake microphone hears. Noise suppression would take a steady tone away, so it comes in bursts. */
export const microphonePitches = [500, 1100];

/** Builds the web apps, and starts the Chromium that is on PATH. Its microphone plays `sound`, at 48 kHz, or else the pitches. */
export async function startChromium(folder: string, sound?: Int16Array, flags: string[] = []) {
  // The headless shell first: the whole browser builds a window, with renderers of its own, around each page.
  const executablePath = ['chromium-headless-shell', 'chromium', 'chromium-browser', 'google-chrome']
    .flatMap((name) => process.env.PATH.split(delimiter).map((directory) => join(directory, name)))
    .find((file) => existsSync(file));
  if (!executablePath) throw new Error("The console's tests need chromium on PATH");
  await compiledCommand();
  const microphone = join(folder, 'microphone.wav');
  const samples = joinSamples(microphonePitches.flatMap((pitch) => [tone(pitch, 200, 48_000), tone(0, 100, 48_000)]));
  writeFileSync(microphone, writeWav({ sampleRate: 48_000, samples: sound ?? samples }));
  return chromium.launch({
    executablePath,
    args: [
      ...['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'],
      ...['--use-fake-ui-for-media-stream', '--use-fake-device-for-media-stream'],
      ...flags,
      `--use-file-for-fake-audio-capture=${microphone}`,
    ],
  });
}

export async function signIn(page, url: string, token: string) {
  await page.goto(url);
  await page.getByLabel('Admin token').fill(token);
  await page.keyboard.press('Enter');
}

export async function takePosition(page, name: string) {
  await page.getByRole('button', { name: 'Listen and talk as' }).click();
  await page.getByRole('dialog').getByRole('searchbox').fill(name);
  await page.getByRole('dialog').getByRole('button', { name }).click();
  await page.getByText('Registered as').waitFor();
}

/**
 * Runs in the page. `played` gets the loudest pitch of the loudspeaker's output, as often as the page has time to look.
 * `started` gets the pitch of every piece of speech, and the gain on its way to the loudspeaker. Unlike a measured level,
 * that does not depend on how busy the machine is.
 */
function tapLoudspeaker() {
  const { connect } = AudioNode.prototype;
  const { start } = AudioBufferSourceNode.prototype;
  const [analysers, outputs] = [new Map(), new WeakMap()];
  Object.assign(window, { played: [], started: [] });
  AudioNode.prototype.connect = function (target) {
    outputs.set(this, target);
    if (target instanceof AudioDestinationNode) {
      if (!analysers.has(this.context))
        analysers.set(this.context, new AnalyserNode(this.context, { fftSize: 512, smoothingTimeConstant: 0 }));
      connect.call(this, analysers.get(this.context));
    }
    return connect.call(this, target);
  };
  setInterval(() => {
    for (const [context, analyser] of analysers) {
      const levels = new Float32Array(analyser.frequencyBinCount);
      analyser.getFloatFrequencyData(levels);
      const loudest = Math.max(...levels);
      if (loudest > -60) window.played.push(100 * Math.round((levels.indexOf(loudest) * context.sampleRate) / 51_200));
    }
  }, 30);

  const gainFrom = (node) =>
    !node ? 0 : node instanceof AudioDestinationNode ? 1 : (node.gain?.value ?? 1) * gainFrom(outputs.get(node));
  /** To the nearest 100 Hz, by Goertzel's filter. */
  const pitchOf = (samples, rate) => {
    const powers = Array.from({ length: 30 }, (_, step) => {
      const factor = 2 * Math.cos((2 * Math.PI * 100 * step) / rate);
      let [last, before] = [0, 0];
      for (const sample of samples) [last, before] = [sample + factor * last - before, last];
      return last * last + before * before - factor * last * before;
    });
    return 100 * powers.indexOf(Math.max(...powers));
  };
  AudioBufferSourceNode.prototype.start = function (...times) {
    const middle = this.buffer.getChannelData(0).subarray(this.buffer.length / 2);
    window.started.push({ pitch: pitchOf(middle.subarray(0, 160), this.buffer.sampleRate), gain: gainFrom(this) });
    return start.apply(this, times);
  };
}

/** Returns a list of whatever the page does that it never should: errors, pop-ups, requests to another origin. */
export async function watchPage(page, tap = tapLoudspeaker) {
  const offences = [];
  page.on('pageerror', (error) => offences.push(error.message));
  page.on('dialog', (dialog) => offences.push(dialog.message()));
  page.on('console', (line) => /Content.Security|Trusted/i.test(line.text()) && offences.push(line.text()));
  page.on(
    'request',
    (sent) =>
      new URL(sent.url()).origin !== new URL(sent.isNavigationRequest() ? sent.url() : page.url()).origin &&
      offences.push(sent.url()),
  );
  await page.addInitScript(`(${tap})()`);
  return offences;
}
