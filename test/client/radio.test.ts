import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, it, onTestFailed, onTestFinished } from 'vitest';
import { commands } from '../../nodes/cli/radio/commands.ts';
import { kmsClient, writeSpeech } from '../../nodes/client/index.ts';
import { fromBytes, toBytes } from '../../shared/audio/pcm.ts';
import { readWav, writeWav } from '../../shared/audio/wav.ts';
import { decodeStoredFrames, encodeAmrWbFile } from '../../shared/rtp/amr-wb-file.ts';
import { apiAt } from '../admin/requests.ts';
import { correlation, spoken } from '../security/speech.ts';
import { compiledCommand } from '../support/platform-node.ts';
import { converse, eventually, expectHeard, incoming, placed, sample, useRig } from './rig.ts';

const rig = useRig({ mode: 'embedded', roles: ['edge', 'core', 'media', 'admin'] });
const run = await compiledCommand();
const folder = mkdtempSync(join(tmpdir(), 'mcptt-radio-'));
const short = sample.slice(20, 25);
const shortFile = join(folder, 'short speech.awb');
writeFileSync(shortFile, encodeAmrWbFile(decodeStoredFrames(Buffer.concat(short))));
afterAll(() => rmSync(folder, { recursive: true }));

const argumentsFor = (name, ...more) => [run, 'radio', rig.id(name), '-p', 'secret', '-s', rig.platform.sip, ...more];

/** The radios find no audio program but those that a test puts here. */
const programs = mkdtempSync(join(folder, 'programs-'));

function radio(name, ...more) {
  const child = spawn(process.execPath, argumentsFor(name, ...more), { env: { ...process.env, PATH: programs } });
  let text = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (text += chunk));
  const closed = once(child, 'close').then(([status]) => ({ status, text }));
  onTestFinished(() => void child.kill());
  onTestFailed(() => console.error(`${name}'s radio showed:\n${text}`));
  return {
    closed,
    type: (...lines) => child.stdin.write(`${lines.join('\n')}\n`),
    end: (...lines) => child.stdin.end(`${lines.join('\n')}\n`) && closed,
    /** Waits for these words, and forgets all up to them. */
    async shows(words) {
      await eventually(() => expect(text).toContain(words), 60_000);
      text = text.slice(text.indexOf(words) + words.length);
    },
  };
}

it('says a WAV file on one radio, and records it on another', async () => {
  const { fire } = await rig.team();
  const [input, output] = [join(folder, 'in.wav'), join(folder, 'out.wav')];
  writeFileSync(input, writeWav({ sampleRate: 22_050, samples: spoken('Radio check', 22_050) }));
  const [bob, ann] = [radio('bob', '--record', output), radio('ann', '--speech', input)];
  void bob.end('wait call', 'wait speech');
  await bob.shows('registered as');
  expect(await ann.end('# a comment', `call ${fire}`, 'talk')).toMatchObject({
    status: 0,
    text: expect.stringContaining('floor granted'),
  });
  expect(await bob.closed).toMatchObject({ status: 0, text: expect.stringMatching(/heard [\d.]+ s from ann\d+/) });
  expect(correlation(spoken('Radio check', 16_000), readWav(readFileSync(output)).samples)).toBeGreaterThan(0.8);
});

it("sends the microphone and plays to the loudspeaker, through the first of the system's programs that works", async () => {
  const { fire } = await rig.team();
  expect(await radio('ann', '--audio').closed).toEqual({
    status: 1,
    text: expect.stringMatching(/no microphone \(parec is not installed; arecord .*; sox .*\)\. Install .*alsa-utils/),
  });
  const [said, played, pressed] = ['said.raw', 'played.raw', 'pressed'].map((name) => join(folder, name));
  writeFileSync(said, toBytes(spoken('Radio check', 16_000)));
  const install = (name, script) =>
    writeFileSync(join(programs, name), `#!${process.execPath}\nconst fs = require('fs');\n${script}`, { mode: 0o755 });
  writeFileSync(join(programs, 'parec'), '#!/bin/sh\necho "Connection refused" >&2; exit 1', { mode: 0o755 });
  install(
    'arecord',
    `const timer = setInterval(() => fs.existsSync('${pressed}') && (process.stdout.write(fs.readFileSync('${said}')), clearInterval(timer), process.stdin.resume()), 20);`,
  );
  install('pacat', `process.stdin.pipe(fs.createWriteStream('${played}'));`);
  const [bob, ann] = [
    radio('bob', '--loudspeaker', 'pacat'),
    radio('ann', '--audio', '--loudspeaker', `${process.execPath} -e process.stdin.resume()`),
  ];
  void bob.end('wait call', 'wait speech');
  await Promise.all([bob.shows('registered as'), ann.shows('microphone: arecord')]);
  void ann.end(`call ${fire}`, 'talk --for 3');
  await ann.shows('floor granted');
  writeFileSync(pressed, '');
  expect(await Promise.all([ann.closed, bob.closed])).toMatchObject([{ status: 0 }, { status: 0 }]);
  expect(correlation(spoken('Radio check', 16_000), fromBytes(readFileSync(played)))).toBeGreaterThan(0.8);
});

it('talks and listens in an encrypted group, and says why it cannot without keys or as a stranger', async () => {
  await rig.team();
  const { admin, adminToken } = rig.platform;
  const covert = rig.id('covert');
  await apiAt(admin, adminToken)(`PUT /groups/${covert}`, { encrypted: true, members: ['ann', 'bob'].map(rig.id) });
  const credentials = { username: rig.id('bob').slice('sip:'.length), password: 'secret' };
  const bob = rig.client('bob', { keys: kmsClient({ url: admin, credentials }) });
  await bob.register();
  await bob.affiliate(covert);
  const ann = radio('ann', '--speech', shortFile, '--kms', admin, '--protect-signalling');
  ann.type(`affiliate ${covert}`, `call ${covert}`, 'talk');
  await ann.shows('encrypted');
  const atBob = await incoming(bob);
  await expectHeard([atBob], short);
  await eventually(() => expect(atBob.talker).toBeUndefined());
  await atBob.talk(short);
  await ann.shows('heard 0.10 s from bob');
  expect(await ann.end('hangup')).toMatchObject({ status: 0 });

  expect(
    await Promise.all([radio('ann').end(`call ${covert}`), radio('dan', '--kms', admin).end(`call ${covert}`)]),
  ).toEqual([
    { status: 1, text: expect.stringMatching(/the group is encrypted: a client needs its key/) },
    { status: 1, text: expect.stringMatching(/116 user is not part of the MCPTT group/) },
  ]);
});

it('has a command for every type of call', async () => {
  const team = await rig.team('dan');
  const { dan, fire, ops } = team;
  const username = rig.id('bob').slice('sip:'.length);
  const bob = rig.client('bob', {
    keys: kmsClient({ url: rig.platform.admin, credentials: { username, password: 'secret' } }),
  });
  await bob.register();
  const ann = radio('ann', '--speech', shortFile, '--kms', rig.platform.admin);

  ann.type(`call ${fire}`, 'talk');
  const [atBob, atDan] = [await incoming(bob), await incoming(dan)];
  await expectHeard([atBob, atDan], short);
  ann.type('who', 'hangup', 'rejoin', 'peril', 'emergency --alert --at=-33.9,151.2');
  await ann.shows('in the call: ');
  await ann.shows('priority is now emergency');
  await eventually(() => expect(bob.alerts).toMatchObject([{ location: { latitude: expect.closeTo(-33.9, 3) } }]));
  ann.type('normal --alert', 'hangup', `alert ${fire}`, `cancel-alert ${fire}`);
  await ann.shows('alert cancelled');
  await dan.deaffiliate(fire);
  await atBob.ended;

  ann.type('session');
  for (const [line, expected] of [
    [`private ${bob.user} --auto --privacy`, { type: 'private', peer: undefined }],
    [`private ${bob.user} --duplex --on-demand`, { floorControl: false }],
    [`private ${bob.user} --encrypted`, { encrypted: true }],
    [`private ${bob.user} --manual`, { commencement: 'manual' }],
    [`first ${bob.user}`, { type: 'first-to-answer', commencement: 'manual' }],
    [`call ${fire} --emergency`, { priority: 'emergency' }],
  ]) {
    ann.type(line);
    const call = await incoming(bob, expected.commencement ? 'ringing' : 'active');
    expect(call).toMatchObject(expected);
    await call.answer();
    ann.type(`talk "${shortFile}"`, 'hangup');
    await expectHeard([call], short);
    await call.ended;
  }
  ann.type(`cancel-emergency ${fire}`, `broadcast ${fire}`, 'wait end');
  await eventually(() => expect(bob.incoming).toMatchObject([{ broadcast: true, priority: 'normal' }]));
  await expectHeard(bob.incoming.splice(0), short);

  const chat = await placed(bob.callGroup(ops, { type: 'chat' }));
  ann.type('end-session', `deaffiliate ${fire}`, `affiliate ${ops}`, `chat ${ops}`, 'mode manual');
  await ann.shows('answer mode: manual');
  const declined = expect(dan.callUser(rig.id('ann'))).rejects.toMatchObject({ warning: { number: 110 } });
  await ann.shows('"answer" or "decline"');
  ann.type('decline');
  await declined;
  const placing = placed(dan.callUser(rig.id('ann')));
  await ann.shows('"answer" or "decline"');
  ann.type('answer');
  await converse(await placing, []);
  ann.type('wait speech', `select ${ops}`, 'talk', 'status', 'help private', 'quit');
  await expectHeard([chat], short);
  expect(await ann.closed).toMatchObject({ status: 0, text: expect.stringMatching(/\* ops\d+: chat call, active/) });
});

it('talks on Space in a terminal, and releases on the next press', async () => {
  const { bob, fire } = await rig.team('bob');
  const tmux = (...words) =>
    execFileSync('tmux', ['-S', join(folder, 'tmux'), '-f', '/dev/null', ...words], { encoding: 'utf8' });
  const shows = (pattern) => eventually(() => expect(tmux('capture-pane', '-p')).toMatch(pattern), 60_000);
  const long = join(folder, 'long.awb');
  writeFileSync(long, encodeAmrWbFile(decodeStoredFrames(Buffer.concat(Array(8).fill(sample).flat()))));
  const reporting = ['sh', '-c', '"$@"; echo "status $?"; read line', 'sh'];
  tmux(
    'new-session',
    '-d',
    '-x',
    '120',
    '-y',
    '40',
    ...reporting,
    process.execPath,
    ...argumentsFor('ann', '--no-audio', '--speech', long),
  );
  onTestFinished(() => void tmux('kill-server'));
  await shows(/^ann\d+>/m);
  tmux('send-keys', 'nonsense', 'Enter', `call ${fire}`, 'Enter');
  await shows(/error: there is no command "nonsense".*in prearranged call/s);
  const call = await incoming(bob);
  tmux('send-keys', 'Space');
  await eventually(() => expect(call.speeches.length).toBeGreaterThan(50));
  await shows(/\[fire\d+ talking\]>/);
  tmux('send-keys', 'Space');
  await shows(/sent [\d.]+ s of 28.00 s/);
  tmux('send-keys', 'C-d');
  expect(await call.ended).toEqual({ reason: 'remote' });
  await shows(/^status 0$/m);
});

it('names the cause of bad input, and overwrites no recording', async () => {
  await rig.team();
  const [kept, unused] = [join(folder, 'kept.wav'), join(folder, 'unused.wav')];
  const recording = await writeSpeech(short);
  writeFileSync(kept, recording);
  const outcomes = await Promise.all([
    radio('ann', '--record', kept).closed,
    radio('bob', '--speech', run).closed,
    radio('dan', '--record', unused).end('status', 'private', 'status'),
  ]);
  expect(outcomes).toEqual(
    [
      /kept.wav: it exists already/,
      /main.js: not a WAV file/,
      /line 2 \(private\): usage: private USER \[--emergency\]/,
    ].map((message) => ({ status: 1, text: expect.stringMatching(message) })),
  );
  expect([readFileSync(kept).equals(recording), existsSync(unused)]).toEqual([true, false]);
});

it('has every command in its manual', () => {
  const manual = readFileSync(new URL('../../docs/radio.md', import.meta.url), 'utf8');
  expect(Object.keys(commands).filter((name) => !new RegExp(`\`${name}[ \`]`).test(manual))).toEqual([]);
});

it('shares a position, and exchanges texts, a status and a call-back request', async () => {
  const { fire } = await rig.team();
  const [ann, bob] = [radio('ann'), radio('bob')];
  await Promise.all([ann.shows('registered as'), bob.shows('registered as')]);
  ann.type('position --at=52.52,13.405');
  await ann.shows('your position is shared with the control room');
  ann.type(`text ${rig.id('bob')} --gate 4`);
  await bob.shows(': --gate 4');
  await ann.shows(': read');
  ann.type(`text-group ${fire} all clear`, `report on-scene ${fire}`, `call-back ${rig.id('bob')} --urgent`);
  for (const words of [': all clear', ': On scene', 'asks you to call back, urgently']) await bob.shows(words);
  ann.type('position');
  await ann.shows('your position is not shared');
});
