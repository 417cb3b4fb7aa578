import { Command } from 'commander';
import { vi } from 'vitest';

/** Runs a command of `mcptt` in this process. `error` is what it would print as it fails. */
export async function mcptt(name: string, ...words: string[]) {
  const { define } = await import(`../../nodes/cli/commands/${name}.ts`);
  const command = new Command(name).exitOverride();
  define(command);
  const result = { stdout: '', stderr: '', error: undefined };
  const spies = ['stdout', 'stderr'].map((stream) =>
    vi.spyOn(process[stream], 'write').mockImplementation((text) => Boolean((result[stream] += text))),
  );
  await command.parseAsync(words, { from: 'user' }).catch((error) => (result.error = error.message));
  for (const spy of spies) spy.mockRestore();
  return result;
}
