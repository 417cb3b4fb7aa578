import { randomInt } from 'node:crypto';
import { Command, InvalidArgumentError, Option } from 'commander';
import { describeFault, fuzz } from './fuzzer.ts';
import { targets } from './targets.ts';

function wholeNumber(text: string) {
  if (!/^\d{1,9}$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

const options = new Command('npm run fuzz --')
  .description('Feeds mutated input to the codecs. Each must give a value that keeps its round trip, or its own error.')
  .option('--seconds <n>', 'time for all targets together', wholeNumber, 60)
  .addOption(
    new Option('--runs <n>', 'inputs for each target, in place of a time').argParser(wholeNumber).conflicts('seconds'),
  )
  .option('--seed <n>', 'the same seed gives the same inputs (default: a random one)', wholeNumber)
  .addOption(new Option('--target <name...>', 'only these').choices(targets.map(({ name }) => name)))
  .parse()
  .opts();

const { seed = randomInt(1e9), runs } = options;
const chosen = targets.filter(({ name }) => options.target?.includes(name) ?? true);
const bound = runs === undefined ? { seconds: options.seconds / chosen.length } : { runs };
const row = (name: string, ...cells: unknown[]) =>
  name.padEnd(28) + cells.map((cell) => String(cell).padStart(10)).join('');

console.log(`seed ${seed}\n${row('target', 'inputs', 'accepted', 'outcomes', 'faults')}`);
for (const target of chosen) {
  const { tried, accepted, shapes, faults } = fuzz(target, { seed, ...bound });
  console.log(row(target.name, tried, accepted, shapes, faults.length));
  if (faults.length === 0) continue;
  process.exitCode = 1;
  for (const fault of faults) console.log(`\n${describeFault(fault)}`);
  console.log(`\nTo repeat: npm run fuzz -- --target ${target.name} --seed ${seed} --runs ${tried}\n`);
}
