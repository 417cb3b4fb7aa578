import fc from 'fast-check';
import { expect, it } from 'vitest';
import { capabilities, linkBuffer } from './capabilities.ts';
import { SendWindow } from './send-window.ts';

const ok = { ok: true, fields: [] } as const;

it('sends every command in order, and never more unanswered bytes than the server holds', () => {
  const sizes = fc.array(fc.integer({ min: 2, max: capabilities.maxMessageSize + 650 }), { maxLength: 60 });
  fc.assert(
    fc.property(sizes, fc.infiniteStream(fc.nat()), (lengths, picks) => {
      const commands = lengths.map((length) => 'ü'.repeat(length / 2));
      const written: string[] = [];
      const unanswered = new Map<string, number>();
      const window = new SendWindow((text) => {
        const id = String(written.push(text)).padStart(36, '0');
        const size = Buffer.byteLength(`${id}|${text}`);
        unanswered.set(id, `${size}#`.length + size);
        expect([...unanswered.values()].reduce((a, b) => a + b)).toBeLessThanOrEqual(linkBuffer);
        return id;
      });
      let answered = 0;
      for (const command of commands) window.send(command, () => answered++);
      while (unanswered.size > 0) {
        const id = [...unanswered.keys()][picks.next().value % unanswered.size];
        unanswered.delete(id);
        window.answer(id, ok);
      }
      expect([written, answered, window.size]).toEqual([commands, commands.length, 0]);
    }),
    { seed: 1 },
  );
});

it('is congested while too much waits, and hands every callback back when it is abandoned', () => {
  const window = new SendWindow(() => crypto.randomUUID());
  const command = 'x'.repeat(10_000);
  let count = 0;
  for (; !window.congested; count++) window.send(command, () => {});
  expect(count).toBeLessThan(2000);
  expect(window.abandon()).toHaveLength(count);
  expect([window.congested, window.size]).toEqual([false, 0]);
});
