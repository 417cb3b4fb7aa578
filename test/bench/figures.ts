import { type Cpu, totalOf } from './cpu.ts';
import type { Mode, Scenario } from './plan.ts';

export interface Figure {
  readonly scenario: Scenario;
  readonly mode: Mode;
  readonly measure: string;
  readonly value: number;
  readonly unit: string;
  /** In the same unit. */
  readonly baseline?: { readonly name: string; readonly value: number };
  /** The most that is aimed for: of the ratio if there is a baseline, else of the value. */
  readonly target?: number;
  readonly detail?: string;
}

/** What a scenario finds. */
export type Finding = Omit<Figure, 'scenario' | 'mode'>;

export const rounded = (value: number) =>
  value.toLocaleString('en', Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });

export function cost(measure: string, cpu: Cpu): Finding {
  const parts = Object.entries(cpu).map(([name, time]) => `${name} ${rounded(time)}`);
  return { measure, value: totalOf(cpu), unit: 'µs', detail: parts.length > 1 ? parts.join(', ') : undefined };
}

/** By nearest rank, so it is one of the samples. */
export function percentile(samples: readonly number[], percent: number) {
  if (samples.length === 0) throw new Error('There are no samples');
  return [...samples].sort((one, other) => one - other)[Math.ceil((samples.length * percent) / 100) - 1];
}

const row = (cells: readonly string[]) => `| ${cells.join(' | ')} |`;
const columns = ['Measure', 'Mode', 'Figure', 'Baseline', 'Ratio', 'Target', 'Detail'];

export const tableHead = `${row(columns)}\n${row(columns.map(() => '---'))}`;

export function tableRow({ measure, mode, value, unit, baseline, target, detail = '' }: Figure) {
  const judged = baseline ? value / baseline.value : value;
  return row([
    measure,
    mode,
    `${rounded(value)} ${unit}`,
    baseline ? `${baseline.name}: ${rounded(baseline.value)} ${unit}` : '',
    baseline ? `${judged.toFixed(2)}x` : '',
    target === undefined ? '' : `${target}${baseline ? 'x' : ` ${unit}`}: ${judged <= target ? 'met' : 'MISSED'}`,
    detail,
  ]);
}
