// One `mcptt serve` process.
import type { Platform, Role } from '../../nodes/cli/platform/platform.ts';
import { Child, eventually } from './servers.ts';

export type LogLine = { level: string; msg: string; node: string } & Record<string, unknown>;

export { compiledCommand } from './command.ts';

export class NodeProcess extends Child {
  readonly command: string;
  readonly roles: readonly Role[];
  /** Its name in the cluster. */
  id = '';
  listening: Platform['listening'] = { http: [] };

  constructor(
    command: string,
    file: string,
    roles: readonly Role[],
    log: (line: LogLine) => void,
    flags: string[] = [],
  ) {
    const words = [...flags, command, 'serve', '--config', file, '--roles', roles.join()];
    super(process.execPath, words, /"msg":"started"/, (line) => line.startsWith('{') && log(JSON.parse(line)));
    this.command = command;
    this.roles = roles;
  }

  async listen() {
    const { node, listening } = JSON.parse(await this.started);
    this.id = node;
    this.listening = listening;
  }

  ready() {
    return eventually(`${this.roles.join()} to be ready`, async () => {
      const response = await this.get('/readyz');
      const text = await response.text();
      if (!response.ok) throw new Error(text);
      return true;
    });
  }

  get(path: string) {
    return fetch(`${this.listening.http[0]}${path}`, { signal: AbortSignal.timeout(20_000) });
  }

  async scrape() {
    return (await this.get('/metrics')).text();
  }

  async metric(name: string, labels?: Record<string, string | number>) {
    return sumOf(await this.scrape(), name, labels);
  }
}

/** The sum of a metric's series that have these labels. Throws if no node has the metric at all. */
export function sumOf(text: string, name: string, labels: Record<string, string | number> = {}) {
  if (![name, name.replace(/_(total|count|sum|bucket)$/, '')].some((family) => text.includes(`# TYPE ${family} `))) {
    throw new Error(`There is no metric ${name}`);
  }
  const wanted = Object.entries(labels).map(([label, value]) => new RegExp(`[{,]${label}="${value}"`));
  let sum = 0;
  for (const [, found = '', value] of text.matchAll(new RegExp(`^${name}(\\{.*?\\})? (\\S+)`, 'gm'))) {
    if (wanted.every((label) => label.test(found))) sum += Number(value);
  }
  return sum;
}
