import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import type { Config } from '../../../shared/config/config.ts';
import { loadConfig } from '../../../shared/config/load.ts';

export interface ConfigOptions {
  readonly config?: string;
}

const usualFile = 'mcptt.yaml';

export function withConfigOption(command: Command): Command {
  return command.option('-c, --config <file>', `the configuration (default: ./${usualFile}, if it is there)`);
}

export function configFileOf({ config }: ConfigOptions): string | undefined {
  return config ?? (existsSync(usualFile) ? usualFile : undefined);
}

export function readConfig(options: ConfigOptions): Config {
  return loadConfig(configFileOf(options), process.env, warn);
}

export function warn(message: string): void {
  process.stderr.write(`warning: ${message}\n`);
}
