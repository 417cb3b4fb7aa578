import { expect, it } from 'vitest';
import { drawLadder, listTraces } from './drawing.ts';

const domain = 'example.org';
const summary = { traceId: 't', name: 'SIP INVITE', startedAt: 0, endedAt: 0, user: 'sip:ann@example.org' };
const span = (startedAt, more) => ({
  traceId: 't',
  spanId: 's',
  node: 'n',
  name: '',
  role: 'edge',
  startedAt,
  endedAt: startedAt,
  ...more,
});
const arrow = (at, name, direction, label, more) =>
  span(at, { arrow: { party: `sip:${name}@example.org`, direction, label }, ...more });
const procedure = (at, name, ...steps) =>
  span(at, { name, role: 'core', steps, attributes: { 'mcptt.actor': 'user.00' } });

it('draws messages and steps, folds repeats and marks the refusal', () => {
  const spans = [
    arrow(0, 'ann', 'in', 'INVITE'),
    procedure(2, '24.379 1', { label: 'a' }, { label: 'b' }),
    procedure(3, '24.379 1', { label: 'a' }, { label: 'b' }),
    procedure(4, '24.379 1', { label: 'a' }, { label: 'b', refused: '486 busy' }),
    // From a node whose clock is behind.
    arrow(1, 'bob', 'out', 'Floor Deny', { role: 'media', attributes: { 'mcptt.floor.cause': 1 } }),
    arrow(12_340, 'ann', 'out', '200 OK', { attributes: { 'sip.method': 'BYE', 'sip.status': 200 } }),
  ];
  expect(drawLadder(summary, spans, { domain }).split('\n')).toEqual([
    'SIP INVITE from ann at 1970-01-01T00:00:00Z, trace t',
    '',
    '         ann                     platform                bob',
    '    0 ms │─ INVITE ─────────────>│                       │',
    '    2 ms │                       │ 24.379 1 (user) ×2',
    '         │                       │   a · b',
    '    4 ms │                       │ 24.379 1 (user)',
    '         │                       │   a',
    '         │                       │ ✗ b: 486 busy',
    '    4 ms │                       │╌ Floor Deny (1) ╌╌╌╌╌>│',
    '  12.3 s │<─────── 200 OK (BYE) ─│                       │',
  ]);
  // Without the floor message, nothing shows that the call was connected.
  const [, heading] = drawLadder(summary, spans.slice(0, 4), { domain }).split('\n');
  expect(heading).toBe('Refused by 24.379 1, "b": 486 busy');
});

it('fits a large group into the terminal, and still names each party', () => {
  const spans = Array.from({ length: 50 }, (_, index) => arrow(index, `unit${index}`, 'out', 'INVITE'));
  const lines = drawLadder(summary, spans, { domain, columns: 80 }).split('\n');
  expect(lines[2]).toMatch(/unit0 +platform +49 others$/);
  expect(lines.at(-1)).toMatch(/INVITE ─+>│ unit49$/);
  expect(Math.max(...lines.map(({ length }) => length))).toBeLessThanOrEqual(80);
});

it("lets nobody's text command the terminal", () => {
  const hostile = 'x\u001b[2J\u009b1m\u0007\r\n\u202e';
  const trace = { ...summary, name: hostile, user: hostile, group: hostile, refused: hostile };
  const spans = [arrow(0, hostile, 'in', hostile), procedure(1, hostile, { label: hostile, refused: hostile })];
  const [ladder, list] = [drawLadder(trace, spans, { domain }), listTraces([trace], domain)];
  expect([ladder.split('\n').length, list.split('\n').length]).toEqual([7, 1]);
  for (const text of [ladder, list]) {
    expect(text).toContain('x?[2J?1m????');
    expect(text.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\p{Cf}]/u);
  }
});
