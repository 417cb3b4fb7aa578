// What to run, and how much of it.
import { Command, InvalidArgumentError } from 'commander';

const modes = ['embedded', 'cluster'] as const;
export type Mode = (typeof modes)[number];

export const scenarios = [
  'private',
  'commits',
  'tracing',
  'events',
  'group',
  'procedures',
  'speech',
  'floor',
  'radios',
  'listeners',
  'largest',
  'idle',
  'locations',
  'delivery',
  'recording',
  'history',
  'rate',
  'latency',
  'users',
  'soak',
] as const;
export type Scenario = (typeof scenarios)[number];

export interface Plan {
  readonly only: readonly Scenario[];
  readonly modes: readonly Mode[];
  readonly seconds: number;
  readonly runs: number;
  readonly rate: number;
  readonly maxRate: number;
  readonly warmUp: number;
  readonly members: number;
  readonly users: number;
  readonly calls: number;
  readonly events: number;
  readonly settle: boolean;
  readonly patient?: boolean;
  readonly release?: boolean;
  readonly profile?: string;
  readonly json?: boolean;
}

/** For load that comes as fast as it is taken, and for pauses longer than a lease, as of a full garbage collection. */
export const patiently = (plan: Plan): Plan => ({ ...plan, patient: true });

const someOf = (names: readonly string[]) => (text: string) =>
  text.split(',').map((name) => {
    if (!names.includes(name)) throw new InvalidArgumentError(`"${name}" is not one of ${names.join(', ')}.`);
    return name;
  });

const between = (least: number, most: number) => (text: string) => {
  if (Number(text) >= least && Number(text) <= most) return Number(text);
  throw new InvalidArgumentError(`Expected a number from ${least} to ${most}.`);
};

const count = (least: number, most: number) => (text: string) => Math.round(between(least, most)(text));

export function readPlan(words: readonly string[]) {
  return new Command('npm run bench --')
    .description(
      'Measures the platform on loopback, beside baselines. Needs Linux, sipp, Kamailio, NATS, Redis, PostgreSQL and cc.',
    )
    .option('--only <scenarios>', 'separated by commas', someOf(scenarios), [...scenarios])
    .option('--modes <modes>', 'separated by commas', someOf(modes), [...modes])
    .option('--seconds <number>', 'the length of a measurement', between(0.1, 600), 6)
    .option('--runs <number>', 'measurements of a private or group call, of which the median counts', count(1, 99), 3)
    .option('--rate <number>', 'calls a second while their cost is measured', count(10, 10_000), 300)
    .option('--max-rate <number>', 'where the search for the highest rate stops', count(10, 50_000), 10_000)
    .option('--warm-up <number>', 'private calls before the first measurement', count(1, 100_000), 4000)
    .option(
      '--members <number>',
      'of the group, and listeners; the large groups have 10, 30 and 100 times as many',
      count(3, 200),
      100,
    )
    .option(
      '--users <number>',
      'registered in the users scenario; a tenth of them report locations',
      count(10, 1_000_000),
      100_000,
    )
    .option('--calls <number>', 'made in the soak scenario', count(10, 10_000_000), 100_000)
    .option(
      '--events <number>',
      'stored before the history scenario, at 0.5 kB of disk each',
      count(1000, 100_000_000),
      10_000_000,
    )
    .option('--no-settle', 'read memory without waiting for SIP transactions to expire')
    .option('--patient', 'for a busy machine: no refusal under overload, and a lease of 20 s')
    .option('--release', 'measure the private call also in turns with release 0.1.0')
    .option('--profile <folder>', 'write a .cpuprofile of each node for each measurement of CPU')
    .option('--json', 'print the figures as JSON')
    .parse(words, { from: 'user' })
    .opts<Plan>();
}
