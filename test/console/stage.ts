// What the console's tests share: a small directory, radios, and tones that can be told apart after a codec.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { Client } from '../../nodes/client/index.ts';
import { packagePath } from '../../shared/system/package.ts';

export const sip = (name: string) => `sip:${name}@example.org`;

export function sampleDirectory() {
  return parse(readFileSync(packagePath('samples/directory.yaml'), 'utf8'));
}

/** A registered client of a sample user. `heard` collects the speech of all its calls, and `texts` its messages. */
export async function radio(platform, name: string, options = {}, prepare = undefined) {
  const client = new Client({ user: sip(name), password: `${name}-secret`, servers: [platform.tcp], ...options });
  const [heard, texts] = [[], []];
  client.on('message', (message) => texts.push(message));
  const hear = (call) => call.on('speech', (speech) => heard.push(speech));
  client.on('call', hear);
  prepare?.(client);
  await client.register();
  return Object.assign(client, { heard, hear, texts });
}

export function tone(frequency: number, milliseconds: number, rate = 16_000) {
  const length = (rate * milliseconds) / 1000;
  return Int16Array.from({ length }, (_, at) => 9000 * Math.sin((2 * Math.PI * frequency * at) / rate));
}

/** The strongest pitch, to the nearest 100 Hz, of each 20 ms at 16 kHz that is not silent. */
export function pitchesIn(samples: Int16Array) {
  const pitches = [];
  for (let start = 0; start + 320 <= samples.length; start += 320) {
    const frame = samples.subarray(start, start + 320);
    if (Math.max(...frame) < 300) continue;
    const part = (frequency, wave) =>
      frame.reduce((sum, sample, at) => sum + sample * wave((2 * Math.PI * frequency * at) / 16_000), 0);
    const strengths = Array.from({ length: 40 }, (_, at) =>
      Math.hypot(part(100 * at, Math.sin), part(100 * at, Math.cos)),
    );
    pitches.push(100 * strengths.indexOf(Math.max(...strengths)));
  }
  return pitches;
}

export const count = (items: readonly unknown[], wanted: unknown) => items.filter((item) => item === wanted).length;

/** Holds the floor, with a tone, until the function that it resolves with is called. */
export async function holdFloor(call, frames: Buffer[]) {
  await call.press();
  const stop = new AbortController();
  const playing = call.play(
    (function* () {
      for (;;) yield* frames;
    })(),
    { signal: stop.signal },
  );
  return async () => {
    stop.abort();
    await playing;
    call.release();
  };
}

/** A configuration with which a command finds this platform. */
export function configFile(platform) {
  const file = join(platform.folder, 'command.yaml');
  writeFileSync(file, JSON.stringify({ admin: { url: platform.admin, token: platform.adminToken } }));
  return file;
}
