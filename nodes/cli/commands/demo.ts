import { copyFile, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import type { Command } from 'commander';
import { configFrom } from '../../../shared/config/load.ts';
import { packagePath } from '../../../shared/system/package.ts';
import { Client, writeSpeech } from '../../client/index.ts';
import { playCall } from '../demo/call.ts';
import { type Platform, startPlatform } from '../platform/platform.ts';
import { duration, loadSpeech, sampleSpeech } from '../radio/speech.ts';

interface Options {
  readonly speech?: string;
  readonly output: string;
}

export function define(command: Command): void {
  command
    .description(
      'Start a private platform on loopback, play a group call between three radios, and save what one heard',
    )
    .option('--speech <file>', 'the WAV or AMR-WB file that the caller says (default: a sample)')
    .option('-o, --output <file>', 'the WAV file to write', 'mcptt-demo.wav')
    .action(run);
}

async function run({ speech = sampleSpeech(), output }: Options): Promise<void> {
  if (resolve(speech) === resolve(output)) throw new Error(`--output would overwrite the speech in ${speech}`);
  const frames = await loadSpeech(speech);
  const folder = await mkdtemp(join(tmpdir(), 'mcptt-demo-'));
  const radios: Client[] = [];
  let platform: Platform | undefined;
  try {
    platform = await startPrivatePlatform(folder);
    const servers = platform.listening.edge ?? [];
    const radio = (name: string): Client => {
      const client = new Client({ user: `sip:${name}@example.org`, password: `${name}-secret`, servers });
      radios.push(client);
      return client;
    };
    print(`An MCPTT platform is listening on ${servers.join(', ')}.\n`);
    const heard = await playCall(radio('ann'), [radio('bob'), radio('dan')], frames, print);
    await writeFile(output, await writeSpeech(heard));
    print(`\nWhat bob heard (${duration(heard.length)}) is in ${resolve(output)}`);
  } finally {
    await Promise.all(radios.map((radio) => radio.close()));
    await platform?.stop();
    await rm(folder, { recursive: true, force: true });
  }
}

/** On free ports, and deaf to MCPTT_* variables, so that it never meets a platform that is running already. */
async function startPrivatePlatform(folder: string): Promise<Platform> {
  await copyFile(packagePath('samples/directory.yaml'), join(folder, 'directory.yaml'));
  const settings = {
    domain: 'example.org',
    directory: 'directory.yaml',
    sip: { listen: ['udp:127.0.0.1:0'] },
    http: { listen: '127.0.0.1:0' },
    // A machine that is busy with other work would otherwise refuse the call as overload.
    node: { maxUtilisation: 1, maxDelay: '1m' },
    log: { level: 'warn' },
  };
  return startPlatform(configFrom(settings, folder), { roles: ['core', 'media', 'edge'] });
}

function print(line: string): void {
  process.stdout.write(`${line}\n`);
}
