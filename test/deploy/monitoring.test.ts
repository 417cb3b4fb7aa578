import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { alerts, dashboards, queries } from './grafana.ts';
import { root } from './helm.ts';

const read = (file: string) => readFileSync(join(root, file), 'utf8');

describe('the dashboards', () => {
  it.each(Object.entries(dashboards))('have %s.json as its source builds it (-u rewrites it)', async (name, built) => {
    await expect(`${JSON.stringify(built, null, 2)}\n`).toMatchFileSnapshot(`../../grafana/dashboards/${name}.json`);
  });

  it("ask for exemplars in a panel's first query, the only one that Grafana takes them from", () => {
    const asking = queries.filter(({ exemplar }) => exemplar).map(({ name }) => name.slice(-3));
    expect(new Set(asking)).toEqual(new Set(['(A)']));
  });

  it('show every metric that no alert reads, and ask for none that does not exist', () => {
    const namesIn = (text: string) => text.match(/mcptt_(?!process_|nodejs_)\w+\b(?<!_)/g)!;
    const used = namesIn([...queries, ...alerts].map(({ expr }) => expr).join(' '));
    const known = namesIn(read('test/fixtures/metric-names.txt'));
    expect(new Set(used.map((name) => name.replace(/_(bucket|sum|count)$/, '')))).toEqual(new Set(known));
  });

  it('have no file without a source', () => {
    const files = Object.keys(dashboards).map((name) => `${name}.json`);
    expect(readdirSync(join(root, 'grafana/dashboards')).sort()).toEqual(files.sort());
  });
});

describe('the alert rules', () => {
  it('pass their promtool tests, of which each has one', () => {
    const run = spawnSync('promtool', ['test', 'rules', 'grafana/alerts.test.yaml'], { cwd: root, encoding: 'utf8' });
    expect(run.status, run.error?.message ?? run.stdout + run.stderr).toBe(0);
    for (const { alert } of alerts) expect(read('grafana/alerts.test.yaml')).toContain(`alertname="${alert}"`);
  });

  it('each say what to do, and are in the manual', () => {
    for (const { alert, labels, annotations } of alerts) {
      expect(Object.keys(annotations), alert).toEqual(['summary', 'action']);
      expect(read('docs/monitoring.md')).toContain(`| \`${alert}\` | ${labels.severity} |`);
    }
  });
});
