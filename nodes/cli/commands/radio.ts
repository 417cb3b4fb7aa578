import { readFile } from 'node:fs/promises';
import { type Command, Option } from 'commander';
import { Client, type ClientOptions, kmsClient } from '../../client/index.ts';
import { showData } from '../radio/data.ts';
import { Loudspeaker } from '../radio/loudspeaker.ts';
import { Microphone } from '../radio/microphone.ts';
import { toUri } from '../radio/names.ts';
import { operate } from '../radio/operate.ts';
import { Radio } from '../radio/radio.ts';
import { Recorder } from '../radio/recorder.ts';
import { Screen } from '../radio/screen.ts';
import { loadSpeech, sampleSpeech } from '../radio/speech.ts';

type PassedOn = 'password' | 'username' | 'sipId' | 'clientId' | 'service' | 'answerMode' | 'dialect' | 'privacy';

interface Options extends Pick<ClientOptions, PassedOn | 'stunServer' | 'accessToken' | 'protectSignalling'> {
  readonly server: readonly string[];
  readonly domain: string;
  readonly speech?: string;
  readonly audio?: boolean;
  readonly microphone?: string;
  readonly loudspeaker?: string;
  readonly record?: string;
  readonly preEstablished?: boolean;
  readonly floorPriority?: string;
  readonly kms?: string;
  readonly ca?: string;
}

const defaultServer = 'udp:127.0.0.1:5060';

export function define(command: Command): void {
  const more = (server: string, earlier: readonly string[]): string[] => [...earlier, server];
  command
    .description('A radio in the terminal. Type "help" at its prompt, or pipe commands into it')
    .argument('<user>', 'the MCPTT ID: ann, ann@example.org or sip:ann@example.org')
    .addOption(new Option('-p, --password <password>', "the user's password").env('MCPTT_RADIO_PASSWORD'))
    .addOption(
      new Option('-s, --server <address>', 'udp:, tcp: or tls: then host:port; repeat it for fail-over')
        .argParser(more)
        .default([], defaultServer),
    )
    .option('--domain <domain>', 'of a user who is named without one', 'example.org')
    .option('--audio', "use the system's microphone and loudspeaker (default: at a terminal, and not in a script)")
    .option('--no-audio', 'do not')
    .option('--microphone <command>', 'a program that writes raw 16-bit mono sound at 16 kHz')
    .option('--loudspeaker <command>', 'a program that reads it')
    .option('--speech <file>', 'a WAV or AMR-WB file that push-to-talk sends in place of the microphone')
    .option('--record <file>', 'write all that is heard to a new WAV file')
    .addOption(new Option('--answer-mode <mode>', "(default: the server's setting)").choices(['auto', 'manual']))
    .option('--pre-established', 'set up a pre-established session at the start')
    .option('--privacy', 'other users are not told who this is')
    .option('--floor-priority <priority>', '1 to 255')
    .option('--kms <url>', 'the key management server, for encrypted groups and private calls')
    .option('--protect-signalling', 'encrypt floor control and XML bodies; needs --kms')
    .addOption(new Option('--access-token <token>', 'for service authorisation').env('MCPTT_RADIO_TOKEN'))
    .option('--ca <file>', 'the PEM certificates of the authority of a tls: server, its documents and its key server')
    .option('--stun-server <address>', 'host:port, asked when a pre-established session is set up')
    .option('--username <name>', 'the digest user name (default: the user part of the SIP identity)')
    .option('--sip-id <uri>', 'the SIP identity, if it is not the MCPTT ID')
    .option('--client-id <urn>', 'keeps one registration across restarts (default: random)')
    .option('--service <uri>', 'the participating function (default: sip:mcptt@ and the domain)')
    .addOption(new Option('--dialect <dialect>', '(default: published)').choices(['published', 'draft']))
    .action(run);
}

async function run(name: string, options: Options): Promise<void> {
  const user = toUri(name, options.domain);
  const client = new Client(await clientOptions(user, options));
  const speech = await loadSpeech(options.speech ?? sampleSpeech());
  const recorder = options.record === undefined ? undefined : await Recorder.create(options.record);
  const screen = new Screen(process.stdout);
  const { microphone, loudspeaker } = await openAudio(options, screen).catch((error: unknown) => {
    recorder?.close();
    throw error;
  });
  const radio = new Radio({
    client,
    screen,
    speech,
    microphone,
    loudspeaker,
    recorder,
    domain: /@(.+)$/.exec(client.user)?.[1] ?? options.domain,
  });
  showData(radio);
  try {
    await register(client);
    if (options.preEstablished) await radio.preEstablish();
    await operate(radio, process.stdin);
  } finally {
    microphone?.close();
    await client.close();
    await loudspeaker?.close();
    if (recorder) screen.say(recorder.close());
  }
}

/** A device that was asked for must work. At a terminal the radio goes on without one that does not, and says so. */
async function openAudio(
  options: Options,
  screen: Screen,
): Promise<{ microphone?: Microphone; loudspeaker?: Loudspeaker }> {
  const { audio = process.stdin.isTTY === true && process.stdout.isTTY === true } = options;
  const unlessAskedFor =
    (command: string | undefined, instead: string) =>
    (error: Error): undefined => {
      if (options.audio || command !== undefined) throw error;
      screen.say(`${error.message}. ${instead}`);
    };
  const listens = options.microphone !== undefined || (audio && options.speech === undefined);
  const plays = options.loudspeaker !== undefined || audio;
  const microphone = listens
    ? await Microphone.open(options.microphone).catch(unlessAskedFor(options.microphone, 'Talking sends a sample.'))
    : undefined;
  try {
    const loudspeaker = plays
      ? await Loudspeaker.open(options.loudspeaker).catch(unlessAskedFor(options.loudspeaker, 'You hear nothing.'))
      : undefined;
    if (microphone) screen.say(`microphone: ${microphone.name}`);
    if (loudspeaker) screen.say(`loudspeaker: ${loudspeaker.name}`);
    return { microphone, loudspeaker };
  } catch (error) {
    microphone?.close();
    throw error;
  }
}

async function register(client: Client): Promise<void> {
  try {
    await client.register();
  } catch (error) {
    const { status, message } = error as Error & { status?: number };
    if (status === 401) throw new Error(`${message}: give --password, or set MCPTT_RADIO_PASSWORD`, { cause: error });
    throw error;
  }
}

async function clientOptions(user: string, options: Options): Promise<ClientOptions> {
  const { server, floorPriority, kms, ca, password, accessToken } = options;
  const { username, sipId, clientId, service, answerMode, dialect, privacy, stunServer } = options;
  if (options.protectSignalling && kms === undefined) throw new Error('--protect-signalling needs --kms');
  const authorities = ca === undefined ? undefined : await readFile(ca);
  const credentials = accessToken
    ? { token: accessToken }
    : { username: username ?? (sipId ?? user).replace(/^\w+:|@.*$/g, ''), password: password ?? '' };
  return {
    ...{ user, password, accessToken, username, sipId, clientId, service, answerMode, dialect, privacy, stunServer },
    servers: server.length > 0 ? server : [defaultServer],
    floorPriority: floorPriority === undefined ? undefined : Number(floorPriority),
    tls: authorities && { ca: authorities },
    keys: kms === undefined ? undefined : kmsClient({ url: kms, credentials, ca: authorities }),
    protectSignalling: options.protectSignalling,
  };
}
