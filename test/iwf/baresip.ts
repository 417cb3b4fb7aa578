import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readWav, writeWav } from '../../shared/audio/wav.ts';

const moduleFolders = [
  '/usr/lib/baresip/modules',
  '/usr/local/lib/baresip/modules',
  '/opt/homebrew/lib/baresip/modules',
];

/** baresip dials `uri` as `user`, plays `samples` (8 kHz) into the call, and records what it decodes. */
export function dialWithBaresip(user, uri, samples) {
  return startBaresip(`<sip:${user}@127.0.0.1>;regint=0;audio_codecs=PCMU`, samples, ['-e', `/dial ${uri}`]);
}

/** `account` is a line of baresip's accounts file. */
export function registerWithBaresip(account) {
  return startBaresip(account, new Int16Array(160), []);
}

function startBaresip(account, samples, flags) {
  const modules = moduleFolders.find((each) => existsSync(each));
  if (!modules) throw new Error('this test needs baresip (Debian, Ubuntu: apt install baresip)');
  const folder = mkdtempSync(join(tmpdir(), 'mcptt-baresip-'));
  const config = [
    'sip_listen 127.0.0.1:0',
    'net_interface 127.0.0.1',
    `audio_source aufile,${folder}/said.wav`,
    'audio_player aubridge,nowhere',
    'audio_alert aubridge,nowhere',
    `audio_path ${folder}`,
    `snd_path ${folder}`,
    `module_path ${modules}`,
    ...['uuid', 'g711', 'aufile', 'aubridge', 'sndfile'].map((name) => `module ${name}.so`),
    'module_tmp account.so',
    'module_app menu.so',
  ];
  writeFileSync(join(folder, 'config'), `${config.join('\n')}\n`);
  writeFileSync(join(folder, 'accounts'), `${account}\n`);
  writeFileSync(join(folder, 'said.wav'), writeWav({ sampleRate: 8000, samples }));
  const child = spawn('baresip', ['-4', '-f', folder, '-t', '180', ...flags], {
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const exited = once(child, 'exit');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  return {
    output: () => output,
    /** Hangs up, and gives what baresip heard. */
    async quit() {
      child.kill('SIGTERM');
      await exited;
      const recording = readdirSync(folder).find((name) => name.endsWith('-dec.wav'));
      const heard = recording && readWav(readFileSync(join(folder, recording))).samples;
      if (!heard) throw new Error(`baresip recorded nothing:\n${output}`);
      return heard;
    },
    close() {
      child.kill('SIGKILL');
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
