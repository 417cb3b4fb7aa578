import { expect, test } from 'vitest';
import { VirtualClock } from '../../test/support/virtual-clock.ts';
import { traceIdOf } from '../actor/trace.ts';
import { configFrom } from '../config/load.ts';
import { createTelemetry } from './create.ts';
import type { Span } from './telemetry.ts';
import { findTraces, readTrace } from './traces.ts';

function node(tracing = {}, now = 1000) {
  const lines: Record<string, unknown>[] = [];
  const clock = new VirtualClock(now);
  const telemetry = createTelemetry(configFrom({ tracing }), clock, {
    write: (line) => void lines.push(JSON.parse(line)),
  });
  return { ...telemetry, lines, clock };
}

const clusterOf = (...nodes: ReturnType<typeof node>[]) => ({
  gather: async (_: string, request: unknown) =>
    nodes.map(({ record }) => JSON.parse(JSON.stringify(record.answer(request)))),
});

const invite = (party: string): Span => ({
  name: 'SIP INVITE',
  role: 'edge',
  attributes: { 'sip.call_id': `id-of-${party}` },
  arrow: { party, direction: 'in', label: 'INVITE' },
});

const refusal = (group: string): Span => ({
  name: '24.379 10.1.1.4.2',
  role: 'core',
  attributes: { 'mcptt.group': group, 'mcptt.call': `call-of-${group}`, absent: undefined },
  steps: [{ label: '1 resources' }, { label: '10a affiliated', refused: '403 120' }],
});

test('traces are found by user, group, call, Call-ID and trace id, whichever node knows which', async () => {
  const [core, edge] = [node(), node()];
  const cluster = clusterOf(core, edge);
  const [annFire, bobFire, annOps] = ['ann fire', 'bob fire', 'ann ops'].map((call) => {
    const [user = '', group = ''] = call.split(' ');
    for (const { clock } of [core, edge]) clock.advance(10);
    return traceIdOf(core.tracer.span(edge.tracer.start(invite(user)), refusal(group)));
  });
  const found = async (query: object) => (await findTraces(cluster, query)).map(({ traceId }) => traceId);
  expect(await found({})).toEqual([annOps, bobFire, annFire]);
  expect(await found({ limit: 1 })).toEqual([annOps]);
  expect(await found({ user: 'ann' })).toEqual([annOps, annFire]);
  expect(await found({ user: 'ann', group: 'fire' })).toEqual([annFire]);
  expect(await found({ call: 'call-of-ops' })).toEqual([annOps]);
  expect(await found({ call: 'id-of-bob' })).toEqual([bobFire]);
  expect(await found({ user: 'nobody' })).toEqual([]);
  expect(await findTraces(cluster, { call: bobFire })).toEqual([
    {
      traceId: bobFire,
      name: 'SIP INVITE',
      startedAt: 1020,
      endedAt: 1020,
      user: 'bob',
      group: 'fire',
      call: 'call-of-fire',
      refused: '403 120',
    },
  ]);
});

test("a span is read after its parent even if its node's clock is behind", async () => {
  const [core, edge] = [node({}, 500), node({}, 1000)];
  const trace = edge.tracer.start(invite('ann'));
  core.tracer.span(trace, refusal('fire'));
  const [first, second] = await readTrace(clusterOf(core, edge), traceIdOf(trace)!);
  expect([first?.node, second?.node, second?.parentId]).toEqual([edge.node, core.node, first?.spanId]);
});

test('the record keeps only the newest spans, and nothing is traced with sample 0', async () => {
  const edge = node({ keep: 3 });
  for (const user of 'abcde') {
    edge.clock.advance(1);
    edge.tracer.start(invite(user));
  }
  expect((await findTraces(clusterOf(edge), {})).map(({ user }) => user)).toEqual(['e', 'd', 'c']);
  const { tracer } = node({ sample: 0 });
  expect(tracer.span(tracer.start(invite('ann')), refusal('fire'))).toBeUndefined();
});

test('a log line has the trace id, and of an error nothing that a library attached', () => {
  const { log, tracer, lines } = node();
  const trace = tracer.start(invite('ann'));
  log.warn({ trace, err: Object.assign(new Error('WRONGPASS'), { command: { args: ['hush'] } }) }, 'two\nlines');
  expect(lines).toMatchObject([
    { level: 'warn', trace_id: traceIdOf(trace), msg: 'two\nlines', err: { message: 'WRONGPASS' } },
  ]);
  expect(JSON.stringify(lines)).not.toContain('hush');
});
