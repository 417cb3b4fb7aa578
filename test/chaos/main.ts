// npm run chaos [-- --groups 10 --pairs 5 --idle 0 --only <regular expression>]
import { availableParallelism, cpus, loadavg } from 'node:os';
import { parseArgs } from 'node:util';
import { releasedCommand, releaseNeeds } from '../support/release.ts';
import { type Fault, faults, suffer } from './faults.ts';
import { describeOverload, overload } from './overload.ts';
import { type Layout, Stand } from './stand.ts';
import { orders, rollback, upgrade } from './upgrade.ts';

const { values } = parseArgs({
  options: {
    groups: { type: 'string', default: '10' },
    pairs: { type: 'string', default: '5' },
    idle: { type: 'string', default: '0' },
    only: { type: 'string', default: '' },
  },
});
function count(flag: 'groups' | 'pairs' | 'idle', least: number, most: number) {
  const value = Number(values[flag]);
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  console.error(`--${flag} takes a whole number from ${least} to ${most}`);
  process.exit(1);
}

const size = { groups: count('groups', 1, 200), pairs: count('pairs', 1, 200), idle: count('idle', 0, 900_000) };
const isWanted = (name: string) => new RegExp(values.only, 'i').test(name);
const promptly = 3000;
/** For the median set-up under overload: TS 22.179's allowance for access to a call that is already up. */
const fast = 300;
const runsForMedian = 5;
const problems: string[] = [];
const spreads: string[] = [];
const row = (...cells: (string | number)[]) => console.log(`| ${cells.join(' | ')} |`);

console.log(
  `${size.groups} group calls with a talker each, ${size.pairs} pairs that make private calls, ${size.idle} idle users.`,
);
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
const plans: { layout: Layout; wanted: Fault[]; released?: string }[] = Object.entries(faults)
  .map(([layout, all]) => ({ layout: layout as Layout, wanted: all.filter(({ name }) => isWanted(name)) }))
  .filter(({ wanted }) => wanted.length > 0);
const upgrades = orders.filter((order) => isWanted(upgrade(order).name));
const released = upgrades.length > 0 ? releasedCommand() : undefined;
if (upgrades.length > 0 && !released) console.log(`NOT RUN: the upgrade needs ${releaseNeeds}\n`);
for (const order of released ? upgrades : []) {
  plans.push({
    layout: 'nodes',
    wanted: [upgrade(order), ...(order === orders[0] ? [rollback(order)] : [])],
    released,
  });
}
if (plans.length > 0) {
  row(...columns);
  row(...columns.map(() => '---'));
}

/** A fault with a target is suffered several times. The result is the median run's, with the breaches of all. */
async function measure(stand: Stand, fault: Fault) {
  const { prompt, target } = fault;
  if (!prompt || !target) return suffer(stand, fault);
  const runs = [];
  while (runs.length < runsForMedian) runs.push(await suffer(stand, fault));
  const median = runs.sort((one, other) => one[prompt] - other[prompt])[runs.length >> 1]!;
  const breaches = runs.flatMap((run) => run.breaches);
  if (median[prompt] > target) breaches.push(`${prompt} over its target of ${target} ms`);
  spreads.push(`${fault.name}: ${prompt} ${runs.map((run) => run[prompt]).join(', ')}; the target is ${target}.`);
  return { ...median, breaches, troubles: runs.flatMap((run) => run.troubles) };
}

for (const { layout, wanted, released } of plans) {
  const stand = await Stand.open(layout, size, released);
  try {
    for (const fault of wanted) {
      const result = await measure(stand, fault).catch((error) => {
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

if (spreads.length > 0) console.log(`\n${spreads.join('\n')}`);

for (const mode of ['embedded', 'cluster'] as const) {
  if (!isWanted(`overload, ${mode}`)) continue;
  const result = await overload(mode, 15);
  console.log(`\nOverload, ${mode}: ${describeOverload(result)}`);
  if (!(result.admitted[0]! <= fast)) result.breaches.push(`admitted calls took over ${fast} ms`);
  problems.push(...result.breaches.map((breach) => `overload, ${mode}: ${breach}`));
}

if (problems.length > 0) console.error(`\nNot as required:\n${problems.map((problem) => `- ${problem}`).join('\n')}`);
process.exitCode = problems.length > 0 ? 1 : 0;
