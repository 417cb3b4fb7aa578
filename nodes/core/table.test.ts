import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TurnTable } from './table.ts';

type Row = { key: string; value?: number };

test('a table reads like a map, leaves the committed rows alone, and reports exactly what differs', () => {
  const key = fc.constantFrom('a', 'b', 'c', 'd');
  const step = fc.tuple(fc.constantFrom('set', 'assign', 'unset', 'delete', 'rows'), key, fc.nat(1));
  fc.assert(
    fc.property(fc.array(step, { maxLength: 12 }), (steps) => {
      const initial = () => new Map<string, Row>(['a', 'b'].map((key) => [key, { key, value: 0 }]));
      const [committed, model] = [initial(), initial()];
      const table = new TurnTable(committed);
      for (const [verb, key, value] of steps) {
        for (const rows of [table, model]) {
          if (verb === 'set') rows.set(key, { key, value });
          if (verb === 'delete') rows.delete(key);
          if (verb === 'assign' && rows.has(key)) rows.get(key)!.value = value;
          if (verb === 'unset') delete rows.get(key)?.value;
        }
        if (verb === 'rows') expect(new Map(table.rows().map((row) => [row.key, row]))).toEqual(model);
        expect(table.size).toBe(model.size);
      }
      expect(committed).toEqual(initial());
      const result = initial();
      table.forEachChange((key, row) => {
        expect(row).not.toEqual(committed.get(key));
        if (row) result.set(key, row);
        else result.delete(key);
      });
      expect(result).toEqual(model);
    }),
    { numRuns: 500 },
  );
});
