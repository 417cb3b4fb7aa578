import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { VirtualClock } from '../../test/support/virtual-clock.ts';
import { traceIdOf } from '../actor/trace.ts';
import { configFrom } from '../config/load.ts';
import { createTelemetry } from './create.ts';
import { spanIdOf } from './span-id.ts';
import type { Span } from './telemetry.ts';

afterEach(() => void vi.unstubAllEnvs().restoreAllMocks());

function node(tracing = {}, environment: Record<string, string> = {}, clock = new VirtualClock(1000)) {
  for (const [name, value] of Object.entries(environment)) vi.stubEnv(name, value);
  const lines: { msg: string }[] = [];
  const log = { write: (line: string) => void lines.push(JSON.parse(line)) };
  const telemetry = createTelemetry(configFrom({ tracing }), clock, log, environment);
  const dropped = async () =>
    (await telemetry.registry.getSingleMetric('mcptt_spans_dropped_total')!.get()).values[0]!.value;
  return { ...telemetry, lines, clock, dropped };
}

async function receiver(status = 200, answer = '') {
  const requests: { url?: string; headers: Record<string, unknown>; body: Buffer }[] = [];
  const server = createServer(async (request, response) => {
    requests.push({ url: request.url, headers: request.headers, body: await buffer(request) });
    response.writeHead(status).end(answer);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const spans = () =>
    requests
      .flatMap(({ body }) => JSON.parse(body.toString()).resourceSpans)
      .flatMap(({ resource, scopeSpans }) => scopeSpans[0].spans.map((span: object) => ({ ...span, resource })));
  return { requests, spans, otlp: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

const invite: Span = {
  name: 'SIP INVITE',
  role: 'edge',
  open: true,
  arrow: { party: 'ann', direction: 'in', label: 'INVITE' },
};
const refusal: Span = {
  name: '24.379 10.1.1.4.2',
  role: 'core',
  attributes: { 'mcptt.group': 'fire', absent: undefined },
  steps: [{ label: '1 resources' }, { label: '10a affiliated', refused: '403 120' }],
};
const having = (key: string, stringValue: string) => ({
  attributes: expect.arrayContaining([{ key, value: { stringValue } }]),
});
const lengthOf = (span: Record<string, string>) =>
  Number(BigInt(span.endTimeUnixNano!) - BigInt(span.startTimeUnixNano!)) / 1e6;

test('a role is a service, a procedure a span and a step an event, and spans have lengths', async () => {
  const { requests, spans, otlp } = await receiver();
  const { tracer, close, clock } = node({ otlp });
  // The fractions of a millisecond come from this timer, which must not run ahead of the virtual clock.
  let fine = 0;
  const timer = vi.spyOn(performance, 'now').mockImplementation(() => (fine += 0.1));
  const trace = tracer.start(invite)!;
  tracer.end(tracer.span(trace, refusal));
  timer.mockRestore();
  clock.advance(4000);
  tracer.end(trace);
  clock.advance(9000);
  await close();
  const traceId = traceIdOf(trace);
  expect(requests).toMatchObject([{ url: '/v1/traces' }]);
  expect(spans()).toMatchObject([
    {
      traceId,
      resource: having('service.name', 'mcptt-core'),
      parentSpanId: spanIdOf(trace),
      events: [{ name: '1 resources' }, { name: '10a affiliated' }],
      status: { code: 2, message: '403 120' },
    },
    { traceId, resource: having('service.name', 'mcptt-edge'), name: 'SIP INVITE', spanId: spanIdOf(trace) },
  ]);
  expect(lengthOf(spans()[0])).toBeGreaterThan(0);
  expect(lengthOf(spans()[1])).toBeCloseTo(4000, -1);
});

test('the standard variables give the endpoint, headers and resource, and protobuf is the default', async () => {
  const { requests, otlp } = await receiver();
  const { tracer, close } = node(
    {},
    {
      OTEL_EXPORTER_OTLP_ENDPOINT: `${otlp}/tenant/7`,
      OTEL_EXPORTER_OTLP_HEADERS: 'authorization=Bearer%20abc',
      OTEL_RESOURCE_ATTRIBUTES: 'site=north-station',
      OTEL_SERVICE_NAME: 'county-radio',
    },
  );
  tracer.start(invite);
  await close();
  const headers = { authorization: 'Bearer abc', 'content-type': 'application/x-protobuf' };
  expect(requests).toMatchObject([{ url: '/tenant/7/v1/traces', headers }]);
  expect(requests[0]!.body.toString('latin1')).toMatch(/north-station[^]*SIP INVITE/);
  expect(requests[0]!.body.includes('county-radio')).toBe(true);
});

test('gRPC', async () => {
  const calls: [unknown, string][] = [];
  const server = createHttp2Server(async (request, response) => {
    calls.push([request.url, (await buffer(request)).toString('latin1')]);
    response.setHeader('content-type', 'application/grpc');
    response.addTrailers({ 'grpc-status': '0' });
    response.end(Buffer.alloc(5));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const { tracer, close, dropped } = node(
    {},
    { OTEL_EXPORTER_OTLP_ENDPOINT: endpoint, OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc', OTEL_EXPORTER_OTLP_TIMEOUT: '20000' },
  );
  tracer.start(invite);
  await close();
  expect(calls).toEqual([
    ['/opentelemetry.proto.collector.trace.v1.TraceService/Export', expect.stringContaining('SIP INVITE')],
  ]);
  expect(await dropped()).toBe(0);
});

test.for([
  { OTEL_SDK_DISABLED: 'true' },
  { OTEL_TRACES_EXPORTER: 'none' },
  { OTEL_TRACES_SAMPLER: 'always_off' },
  { OTEL_TRACES_SAMPLER: 'parentbased_traceidratio', OTEL_TRACES_SAMPLER_ARG: '0' },
] as Record<string, string>[])('with %o nothing is exported, and the ladder is whole', async (environment) => {
  const { requests, otlp } = await receiver();
  const { tracer, close, record } = node({ otlp }, environment);
  const trace = tracer.span(tracer.start(invite), refusal);
  await close();
  expect(requests).toEqual([]);
  expect(record.answer({ read: traceIdOf(trace) })).toHaveLength(2);
});

test('a setting that cannot work is refused by name', () => {
  expect(() => node({ otlp: 'localhost:4318' })).toThrow(/tracing\.otlp.*http:\/\//);
  const endpoint = { OTEL_EXPORTER_OTLP_ENDPOINT: 'http://127.0.0.1:1' };
  expect(() => node({}, { OTEL_EXPORTER_OTLP_ENDPOINT: 'localhost:4318' })).toThrow(
    /^OTEL_EXPORTER_OTLP_ENDPOINT: .*http:\/\//,
  );
  expect(() => node({}, { ...endpoint, OTEL_EXPORTER_OTLP_PROTOCOL: 'udp' })).toThrow(/PROTOCOL: expected one of/);
  expect(() => node({}, { ...endpoint, OTEL_TRACES_SAMPLER: 'traceidratio', OTEL_TRACES_SAMPLER_ARG: '50%' })).toThrow(
    /_ARG/,
  );
});

test("a peer's traceparent is the parent and decides the sampling, unless it is invalid", async () => {
  const { spans, otlp } = await receiver();
  const { tracer, close } = node({ otlp });
  const [traceId, parentSpanId] = ['a'.repeat(32), 'b'.repeat(16)];
  tracer.start(invite, `00-${traceId}-${parentSpanId}-01`);
  expect(traceIdOf(tracer.start(invite, `00-${'c'.repeat(32)}-${parentSpanId}-00`))).toBe('c'.repeat(32));
  const invalid = [
    '',
    `ff-${traceId}-${parentSpanId}-01`,
    `00-${traceId}-${'0'.repeat(16)}-01`,
    `00-${traceId}-${parentSpanId}-01-x`,
  ];
  const own = invalid.map((header) => traceIdOf(tracer.start(invite, header)));
  await close();
  expect(own).not.toContain(traceId);
  expect(spans().map((span) => [span.traceId, span.parentSpanId])).toEqual([
    [traceId, parentSpanId],
    ...own.map((id) => [id, undefined]),
  ]);
});

test('spans that are rejected in a partial success are counted', async () => {
  const { otlp } = await receiver(200, '{"partialSuccess":{"rejectedSpans":"2","errorMessage":"too old"}}');
  const { tracer, close, dropped, lines } = node({ otlp });
  for (let n = 0; n < 5; n++) tracer.start(invite);
  await close();
  expect(await dropped()).toBe(2);
  expect(lines).toMatchObject([{ msg: expect.stringContaining('too old') }]);
});

test('spans that a receiver refuses, or that are more than may wait, are counted', async () => {
  const { tracer, close, dropped, lines } = node(
    { otlp: (await receiver(400)).otlp },
    { OTEL_BSP_MAX_QUEUE_SIZE: '1000' },
  );
  for (let n = 0; n < 21_000; n++) tracer.start(invite);
  expect(await dropped()).toBe(1000);
  await close();
  expect(await dropped()).toBe(21_000);
  expect(lines).toMatchObject([{ msg: expect.stringContaining('OTLP export fails') }]);
});

test('every node puts the later part of a long call into the same linked trace', async () => {
  const { spans, otlp } = await receiver();
  const clock = new VirtualClock(1000);
  const [edge, core] = [node({ otlp }, {}, clock), node({ otlp }, {}, clock)];
  const trace = edge.tracer.start(invite)!;
  clock.advance(3_600_000);
  const release = core.tracer.span(trace, refusal)!;
  edge.tracer.span(release, { ...invite, name: 'SIP BYE' });
  await core.close();
  await edge.close();
  const [late, first, bye] = spans();
  expect(late).toMatchObject({
    links: [{ traceId: first.traceId, spanId: first.spanId }],
    ...having('mcptt.first_trace', first.traceId),
  });
  expect([late.parentSpanId, late.traceId === first.traceId]).toEqual([undefined, false]);
  expect(bye).toMatchObject({ traceId: late.traceId, parentSpanId: late.spanId });
  expect(edge.record.answer({ read: traceIdOf(trace) })).toHaveLength(2);
});

test('a busy call is split into linked traces of less than 5 MB', async () => {
  const { spans, otlp } = await receiver();
  const { tracer, close, shareTraces } = node({ otlp }, { OTEL_EXPORTER_OTLP_TIMEOUT: '20000' });
  shareTraces(() => 4);
  const trace = tracer.start({ ...invite, open: false });
  for (let n = 0; n < 1200; n++) tracer.span(trace, { ...refusal, attributes: { text: 'x'.repeat(8000) } });
  await close();
  const all = spans();
  const bytes = new Map<string, number>();
  for (const span of all) bytes.set(span.traceId, (bytes.get(span.traceId) ?? 0) + JSON.stringify(span).length);
  expect(all).toHaveLength(1201);
  expect(bytes.get(traceIdOf(trace)!)).toBeLessThan(5e6 / 4);
  expect(Math.max(...bytes.values())).toBeLessThan(5e6);
  const linked = all.filter(({ links }) => bytes.has(links[0]?.traceId));
  expect(linked).toHaveLength(bytes.size - 1);
});
