import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect } from '@nats-io/transport-node';
import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { startPlatform } from '../../nodes/cli/platform/platform.ts';
import { readAlarms } from '../../shared/cluster/alarm-store.ts';
import { configFrom } from '../../shared/config/load.ts';
import type { Address } from '../../shared/messages/address.ts';
import type { EdgeCommand } from '../../shared/messages/edge.ts';
import type { CallReport, GroupReport } from '../../shared/messages/operator.ts';
import { sumOf } from '../support/platform-node.ts';
import { eventually, startNats, startRedis } from '../support/servers.ts';
import { VirtualClock } from '../support/virtual-clock.ts';

const fixture = JSON.parse(readFileSync(new URL('../fixtures/redis-actors-1.json', import.meta.url), 'utf8'));

/** Rows have no order. */
const sorted = (report: unknown) =>
  JSON.parse(JSON.stringify(report), (_, value) =>
    Array.isArray(value) ? value.sort((one, other) => JSON.stringify(one).localeCompare(JSON.stringify(other))) : value,
  );

/** NATS, and a Redis with what release 0.1.0 stored during calls. */
async function releasedState() {
  const [nats, server, folder] = [await startNats(), await startRedis(), mkdtempSync(join(tmpdir(), 'mcptt-stored-'))];
  const redis = new Redis(server.url);
  onTestFinished(async () => {
    redis.disconnect();
    await Promise.all([nats.stop(), server.stop()]);
    rmSync(folder, { recursive: true });
  });
  for (const [key, fields] of Object.entries<Record<string, string>>(fixture.hashes)) {
    // The recorded leases have run out, whatever this machine's clock says.
    await redis.hset(key, { ...fields, ...(fields.lease && { lease: fields.lease.replace(/\d+$/, '0') }) });
  }
  for (const [key, names] of Object.entries<string[]>(fixture.sortedSets))
    await redis.zadd(key, ...names.flatMap((name) => [0, name]));

  writeFileSync(join(folder, 'directory.yaml'), JSON.stringify(fixture.directory));
  const settings = {
    directory: 'directory.yaml',
    http: { listen: '127.0.0.1:0' },
    cluster: { nats: nats.url, redis: server.url, lease: '1h' },
  };
  const clock = new VirtualClock(fixture.recordedAt);
  const startCore = async () => {
    const platform = await startPlatform(configFrom(settings, folder), {
      roles: ['core'],
      clock,
      log: { write: () => undefined },
    });
    onTestFinished(() => platform.stop());
    return platform;
  };
  return { nats, redis, clock, startCore };
}

test('a core carries on from the Redis records of format 1: calls, outboxes, tokens and timers', async () => {
  const { clock, startCore } = await releasedState();
  const platform = await startCore();
  const { cluster, telemetry } = platform.context;
  const metric = async (name: string) => sumOf(await telemetry.registry.metrics(), name);

  // In place of the edge, whose clients are long gone: it answers every request.
  const requests: Extract<EdgeCommand, { type: 'request' }>[] = [];
  cluster.serveEdge({ name: 'here', sip: [] }, (command) => {
    if (command.type !== 'request') return;
    requests.push(command);
    const { method, cseq, dialog, flow, unreported } = command;
    const response = { type: 'sip-response', method, cseq, status: 200, dialog, flow, content: {} } as const;
    if (!unreported) void cluster.tell(cluster.tokens.ownerOf(dialog.localTag)!, response);
  });
  const byes = () => requests.filter(({ method }) => method === 'BYE').length;

  const reports = Object.entries<CallReport | GroupReport>(fixture.reports) as [Address, CallReport | GroupReport][];
  for (const [actor, report] of reports)
    expect(sorted(await cluster.ask(actor, { type: 'inspect' }))).toMatchObject(sorted(report));
  const listed = await Promise.all(
    (['calls', 'registered', 'emergencies'] as const).map((listing) => cluster.list(listing, { limit: 9 })),
  );
  expect(listed.map(({ actors }) => actors.length)).toEqual([2, 4, 1]);

  clock.advance(300);
  await eventually('the BYEs that were in outboxes', () => byes() === 2);

  const [group, report] = reports.find(([actor]) => actor.startsWith('group')) as [Address, GroupReport];
  expect(cluster.tokens.ownerOf(report.call!.id)).toBe(group);
  expect(await cluster.ask(group, { type: 'release-call', call: report.call!.id })).toBe(true);
  await eventually('the BYEs of the group call', () => byes() === 4);

  await eventually('the timers to end all the rest', async () => {
    clock.advance(30_000);
    await Promise.all(reports.map(([actor]) => cluster.ask(actor, { type: 'inspect' })));
    return (await metric('mcptt_actors')) === 1;
  });
  // What is left is the alarm of the stored emergency, which no timer ends.
  const { user, since } = report.emergency!;
  expect(await readAlarms(cluster, 'open')).toMatchObject([{ user, group: report.id, openedAt: since }]);
  expect([await metric('mcptt_timers'), await metric('mcptt_turn_failures_total')]).toEqual([0, 0]);
});

test('beside a node of release 0.1.0 a core writes format 1; alone, format 2; and format 1 again when one returns', async () => {
  const { nats, redis, clock, startCore } = await releasedState();
  // The edge that the stored calls went through, as that release speaks on the bus.
  const edge = await connect({ servers: nats.url });
  onTestFinished(() => edge.close());
  const members = [{ role: 'edge', node: 'old', draining: false, name: 'f255964f8c03', sip: [] }];
  let [count, present] = [0, true];
  const beat = (more = {}) => [
    1,
    { node: 'old', startedAt: 1, count: ++count, members, able: true, steady: true, ...more },
  ];
  const received: unknown[][] = [];
  edge.subscribe('mcptt.edge.old', { callback: (_, message) => void received.push(message.json()) });
  edge.subscribe('mcptt.receipts.old', { callback: () => undefined });
  edge.subscribe('mcptt.presence', {
    callback(_, message) {
      if (present && !message.string().includes('"node":"old"')) edge.publish('mcptt.presence', JSON.stringify(beat()));
    },
  });
  await edge.flush();
  await redis.hset('mcptt:{cluster}:nodes', 'old', JSON.stringify(beat()));
  await startCore();

  const shards = Object.entries<Record<string, string>>(fixture.hashes).filter(([key]) => key.endsWith(':records'));
  const byes = shards
    .flatMap(([, records]) => Object.entries(records).filter(([name]) => name.startsWith('o ')))
    .flatMap(([, text]) => JSON.parse(text).filter(({ lane }) => lane.startsWith('edge.')));
  const parcels = () =>
    received.flatMap(([, ...packets]) => packets.flatMap((packet) => (packet as { parcels: [] }).parcels));
  await eventually('the BYEs that were in outboxes', () => parcels().length >= 2);
  expect(new Set(received.map(([format]) => format))).toEqual(new Set([1]));
  expect(parcels()).toEqual(expect.arrayContaining(byes.map(({ parcel }) => parcel)));

  const storedIn = (format: number) =>
    eventually(`format ${format}`, async () => {
      clock.advance(100);
      const stored = await Promise.all(shards.map(([key]) => redis.hgetall(key)));
      return stored.every(({ lease }) => lease!.startsWith(`${format} `)) && Object.assign({}, ...stored);
    });
  await storedIn(1);
  present = false;
  edge.publish('mcptt.presence', JSON.stringify(beat({ members: [], left: true })));
  expect(JSON.stringify(await storedIn(2))).not.toMatch(/ lines | line session |"parcel|"signal/);

  present = true;
  const back = await storedIn(1);
  const ofActors = shards.flatMap(([, records]) => Object.entries(records).filter(([name]) => /^[rtwl] /.test(name)));
  for (const [name, text] of ofActors) {
    // Format 2 keeps a digest of a dialog's remote SDP.
    const { remoteSdp, ...dialog } = JSON.parse(text);
    const expected = name.includes(' lines ') ? dialog : JSON.parse(text);
    expect({ [name]: JSON.parse(back[name] ?? 'null') }).toMatchObject({ [name]: expected });
  }
});
