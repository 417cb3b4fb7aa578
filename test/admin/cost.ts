// What a directory costs: node --import tsx test/admin/cost.ts 10000 100000
// Each size is that many users with passwords, all in groups of 50. Times are the process's CPU time, in milliseconds.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { withDirectory } from '../../nodes/cli/connect/cluster.ts';
import { exportDirectory, formats } from '../../nodes/cli/transfer/export.ts';
import { readImport } from '../../nodes/cli/transfer/import.ts';
import { configFrom } from '../../shared/config/load.ts';

const options = { realm: 'example.org', warn: console.warn };

function sheet(users: number) {
  const rows = ['kind,id,name,password,groups'];
  for (let at = 0; at < users; at++) {
    const group = `sip:g${Math.floor(at / 50)}@example.org`;
    if (at % 50 === 0) rows.push(`group,${group},Group,,`);
    rows.push(`user,sip:u${at}@example.org,User ${at},password-${at},${group}`);
  }
  return Buffer.from(`${rows.join('\n')}\n`);
}

for (const users of process.argv.slice(2).map(Number)) {
  const config = configFrom({ dataDir: mkdtempSync(join(tmpdir(), 'mcptt-cost-')) });
  const cost = {};
  const timed = async (name, work) => {
    const start = process.cpuUsage();
    const result = await work();
    const { user, system } = process.cpuUsage(start);
    cost[name] = Math.round((user + system) / 1000);
    return result;
  };
  const visit = (work) => withDirectory(config, { asStored: true }, work);
  try {
    const bytes = sheet(users);
    await timed('import', () =>
      visit(async (to) => void (await to.change('cost', readImport(bytes, 'in', options).apply))),
    );
    const entries = await timed('open', () => visit((directory) => directory.entries));
    for (const format of formats) {
      const text = await timed(`write ${format}`, () => [...exportDirectory(entries, format)].join(''));
      await timed(`read ${format}`, () => void readImport(Buffer.from(text), 'in', { ...options, format }));
    }
    console.log(
      JSON.stringify({ users: entries.count.user, peakMegabytes: process.resourceUsage().maxRSS >> 10, cost }),
    );
  } finally {
    rmSync(config.dataDir, { recursive: true });
  }
}
