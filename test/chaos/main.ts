// npm run chaos [-- --groups 10 --pairs 10 --only <text>]
import { availableParallelism, cpus, loadavg } from 'node:os';
import { parseArgs } from 'node:util';
import { faults, suffer } from './faults.ts';
import { describeOverload, overload } from './overload.ts';
import { type Layout, Stand } from './stand.ts';

const { values } = parseArgs({
  options: {
    groups: { type: 'string', default: '10' },
    pairs: { type: 'string', default: '5' },
    only: { type: 'string', default: '' },
  },
});
const size = { groups: Number(values.groups), pairs: Number(values.pairs) };
if (!Object.values(size).every((count) => Number.isInteger(count) && count >= 1 && count <= 200)) {
  console.error('--groups and --pairs take a whole number from 1 to 200');
  process.exit(1);
}
const isWanted = (name: string) => new RegExp(values.only, 'i').test(name);
const promptly = 3000;
const problems: string[] = [];
const row = (...cells: (string | number)[]) => console.log(`| ${cells.join(' | ')} |`);

console.log(`${size.groups} group calls with a talker each, and ${size.pairs} pairs that make private calls.`);
console.log(
  `Node ${process.versions.node}, ${availableParallelism()} x ${cpus()[0]?.model}, load ${loadavg()[0]!.toFixed(1)}. Times are in ms.\n`,
);
const columns = [
  'Fault',
  'Calls dropped',
  'Set-ups failed',
  'Packets lost',
  'Longest silence',
  'Slowest actor',
  'Slowest set-up',
];
row(...columns);
row(...columns.map(() => '---'));

for (const [layout, all] of Object.entries(faults)) {
  const wanted = all.filter(({ name }) => isWanted(name));
  if (wanted.length === 0) continue;
  const stand = await Stand.open(layout as Layout, size);
  try {
    for (const fault of wanted) {
      const result = await suffer(stand, fault).catch((error) => {
        throw new Error(`${fault.name}: ${error.message}`);
      });
      const { dropped, refused, unanswered, setUp, lost, sent, silence, actorWait, setUpTime, breaches, troubles } =
        result;
      const failed = refused + unanswered;
      row(fault.name, dropped, `${failed} of ${failed + setUp}`, `${lost} of ${sent}`, silence, actorWait, setUpTime);
      if (fault.prompt && result[fault.prompt] > promptly) breaches.push(`${fault.prompt} over ${promptly} ms`);
      if (breaches.length > 0) problems.push(`${fault.name}: ${[...breaches, ...new Set(troubles)].join('; ')}`);
    }
  } catch (error) {
    problems.push((error as Error).message);
  } finally {
    await stand.close().catch((error) => problems.push(error.message));
  }
}

for (const mode of ['embedded', 'cluster'] as const) {
  if (!isWanted(`overload, ${mode}`)) continue;
  const result = await overload(mode, 15);
  console.log(`\nOverload, ${mode}: ${describeOverload(result)}`);
  problems.push(...result.breaches.map((breach) => `overload, ${mode}: ${breach}`));
}

if (problems.length > 0) console.error(`\nNot as required:\n${problems.map((problem) => `- ${problem}`).join('\n')}`);
process.exitCode = problems.length > 0 ? 1 : 0;
