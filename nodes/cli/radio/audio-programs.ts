import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { codeOf } from '../../../shared/input/problem.ts';

export type Device = 'microphone' | 'loudspeaker';

const pulse = '--raw --format=s16le --rate=16000 --channels=1 --latency-msec=60';
const alsa = '-q -t raw -f S16_LE -r 16000 -c 1 --buffer-time=120000';
const sox = '-t raw -e signed -b 16 -L -r 16000 -c 1 -';

/** In the order in which they are tried. Each reads or writes 16-bit little-endian samples at 16 kHz. */
const programs: Readonly<Record<Device, readonly string[]>> = {
  microphone: [`parec ${pulse}`, `arecord ${alsa}`, `sox -q --buffer 640 -d ${sox}`],
  loudspeaker: [`pacat ${pulse}`, `aplay ${alsa}`, `sox -q --buffer 640 ${sox} -d`],
};

const advice =
  'Install pulseaudio-utils (for PipeWire too) or alsa-utils on Linux, or SoX on macOS (brew install sox) and Windows';

/** A program that finds no device exits sooner than this. */
const startTime = 500;

export interface AudioProgram {
  readonly name: string;
  readonly child: ChildProcessWithoutNullStreams;
  /** Resolves with why it stopped. */
  readonly stopped: Promise<string>;
}

/** Starts `command`, or else the first of the system's programs that works. Rejects with what to do about it. */
export async function startAudioProgram(device: Device, command: string | undefined): Promise<AudioProgram> {
  const failures: string[] = [];
  for (const candidate of command === undefined ? programs[device] : [command]) {
    const program = start(candidate);
    const failure = await Promise.race([
      program.stopped,
      new Promise<void>((resolve) => setTimeout(resolve, startTime)),
    ]);
    if (failure === undefined) return program;
    failures.push(failure);
  }
  throw new Error(`no ${device} (${failures.join('; ')})${command === undefined ? `. ${advice}` : ''}`);
}

function start(command: string): AudioProgram {
  const [name = '', ...args] = splitWords(command);
  const child = spawn(name, args);
  let errors = '';
  child.stderr.on('data', (text: Buffer) => (errors = `${errors}${text.toString()}`.slice(-500)));
  // `stopped` reports a program that has closed its input.
  child.stdin.on('error', () => undefined);
  child.stdout.resume();
  const stopped = new Promise<string>((resolve) => {
    child.on('error', (error) =>
      resolve(codeOf(error) === 'ENOENT' ? `${name} is not installed` : `${name}: ${error.message}`),
    );
    child.on('close', (code, signal) =>
      resolve(`${name}: ${errors.trim().split('\n').at(-1) || `it exited with ${code ?? signal}`}`),
    );
  });
  return { name, child, stopped };
}

/** Words are parted by spaces, or held together by double quotes. No shell is involved. */
export function splitWords(line: string): string[] {
  return [...line.matchAll(/"([^"]*)"|\S+/g)].map(([word, quoted]) => quoted ?? word);
}
