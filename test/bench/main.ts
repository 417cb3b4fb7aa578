// npm run bench [-- --help]
import { availableParallelism, cpus, loadavg } from 'node:os';
import { type Figure, tableHead, tableRow } from './figures.ts';
import { readPlan } from './plan.ts';
import { run } from './run.ts';

const plan = readPlan(process.argv.slice(2));
const machine = `Node ${process.versions.node}, ${availableParallelism()} x ${cpus()[0]?.model}, load ${loadavg()[0].toFixed(1)}`;
const figures: Figure[] = [];

if (!plan.json) console.log(`${machine}\n\n${tableHead}`);
try {
  await run(plan, (figure) => (plan.json ? figures.push(figure) : console.log(tableRow(figure))));
} catch (error) {
  console.error(`The benchmark failed: ${(error as Error).message.slice(0, 2000)}`);
  process.exitCode = 1;
}
if (plan.json) console.log(JSON.stringify({ machine, plan, figures }, undefined, 2));
