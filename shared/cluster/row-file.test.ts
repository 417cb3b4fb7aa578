import { appendFileSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import { VirtualClock } from '../../test/support/virtual-clock.ts';
import { RowFile } from './row-file.ts';

function setUp() {
  const folder = mkdtempSync(join(tmpdir(), 'mcptt-rows-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [file, clock, log] = [join(folder, 'rows.jsonl'), new VirtualClock(), { info: vi.fn(), error: vi.fn() }];
  const make = () => new RowFile({ file, schema: z.number(), rewriteAfter: 60_000 }, clock, log);
  const lines = () => expect.poll(() => readFileSync(file, 'utf8').split('\n').slice(1, -1), { timeout: 30_000 });
  return { file, clock, log, make, lines };
}

test('appends an urgent change, and in time holds every row and no old one', async () => {
  const { clock, make, lines } = setUp();
  const rows = make();
  rows.open();
  rows.set('a', 1, true);
  await lines().toEqual(['["a",1]']);
  rows.set('b', 2, false);
  rows.set('a', undefined, true);
  await lines().toEqual(['["a",1]', '["a"]']);
  expect(await make().read()).toEqual([]);
  clock.advance(60_000);
  await lines().toEqual(['["b",2]']);
  rows.set('b', 3, false);
  await rows.close();
  expect(await make().read()).toEqual([3]);
});

test('passes over half a last line, reports a damaged one, and refuses a later format', async () => {
  const { file, log, make } = setUp();
  writeFileSync(file, '{"version":1}\n["a",1]\n["b",');
  expect([await make().read(), log.error.mock.calls]).toEqual([[1], []]);
  appendFileSync(file, '\n["c","text"]\n["d",4]\n');
  expect(await make().read()).toEqual([1, 4]);
  expect([log.error.mock.calls[0][0].line, existsSync(`${file}.damaged`)]).toEqual([3, true]);

  writeFileSync(file, '{"version":2}\n');
  const later = make();
  await expect(later.read()).rejects.toThrow('has format 2, and this release reads 1');
  await later.close();
  expect(readFileSync(file, 'utf8')).toBe('{"version":2}\n');
});

test('says when it cannot write, and writes when it can', async () => {
  const { file, clock, log, make, lines } = setUp();
  mkdirSync(`${file}.new`);
  const rows = make();
  rows.open();
  rows.set('a', 1, true);
  await expect.poll(() => log.error.mock.calls, { timeout: 30_000 }).toHaveLength(1);
  rmSync(`${file}.new`, { recursive: true });
  clock.advance(2000);
  await lines().toEqual(['["a",1]']);
  await rows.close();
});
