import { once } from 'node:events';
import { createInterface, type Interface } from 'node:readline';
import { commands, execute } from './commands.ts';
import type { Radio } from './radio.ts';

/** Presses of Space that are closer than this are taken for the auto-repeat of a held key. */
const repeatGap = 700;

/** Takes commands until the input ends, or until `quit` or a signal. */
export async function operate(radio: Radio, input: NodeJS.ReadStream): Promise<void> {
  const terminal = input.isTTY === true && process.stdout.isTTY === true;
  const completer = (line: string): [string[], string] => [
    Object.keys(commands).filter((name) => name.startsWith(line)),
    line,
  ];
  const lines = createInterface(terminal ? { input, output: radio.screen.output, completer } : { input, terminal });
  const quit = (): void => void radio.emit('quit');
  const quitting = once(radio, 'quit');
  process.once('SIGINT', quit).once('SIGTERM', quit);
  try {
    await Promise.race([quitting, terminal ? runInteractively(radio, lines, input) : runScript(radio, lines)]);
  } finally {
    process.off('SIGINT', quit).off('SIGTERM', quit);
    if (radio.screen.editor) radio.screen.output.write('\n');
    radio.screen.editor = undefined;
    quit();
    lines.close();
    input.destroy();
  }
}

/** One command after another. The first that fails ends the script. */
async function runScript(radio: Radio, lines: Interface): Promise<void> {
  let stopped = false;
  let number = 0;
  radio.once('quit', () => (stopped = true));
  for await (const line of lines) {
    if (stopped) return;
    number++;
    await execute(radio, line).catch((cause: Error) => {
      throw new Error(`line ${number} (${line.trim()}): ${cause.message}`, { cause });
    });
  }
}

/** Commands run side by side, so that `hangup` can withdraw a call that is still ringing. */
async function runInteractively(radio: Radio, lines: Interface, input: NodeJS.ReadStream): Promise<void> {
  const run = (line: string): void => {
    execute(radio, line).then(
      () => radio.refresh(),
      (error: Error) => radio.say(`error: ${error.message}`),
    );
  };
  let lastSpace = 0;
  // A terminal does not report that a key has come up, so one press takes the floor and the next releases it.
  input.on('keypress', () => {
    if (lines.line !== ' ') return;
    lines.write(null, { ctrl: true, name: 'u' });
    const held = Date.now() - lastSpace < repeatGap;
    lastSpace = Date.now();
    if (!held) run(radio.talking ? 'release' : 'talk');
  });
  lines.on('line', (line) => {
    run(line);
    radio.refresh();
  });
  radio.screen.editor = lines;
  radio.say('Space talks, "help" lists the commands, Ctrl-D quits.');
  await once(lines, 'close');
}
