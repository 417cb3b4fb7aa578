import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { Outbox } from '../../nodes/core/outbox.ts';
import { findTraces, readTrace } from '../../shared/telemetry/traces.ts';
import { Handset } from '../support/handset/index.ts';
import { eventually, startTestPlatform } from '../support/platform.ts';
import { compiledCommand, type LogLine, NodeProcess } from '../support/platform-node.ts';
import { VirtualClock } from '../support/virtual-clock.ts';

const folder = mkdtempSync(join(tmpdir(), 'mcptt-serve-'));
afterAll(() => rmSync(folder, { recursive: true }));
const anyPorts = {
  sip: { listen: ['udp:127.0.0.1:0'] },
  http: { listen: '127.0.0.1:0' },
  admin: { listen: '127.0.0.1:0' },
};

function configFile(settings: object) {
  writeFileSync(join(folder, 'mcptt.yaml'), JSON.stringify({ ...anyPorts, ...settings }));
  return join(folder, 'mcptt.yaml');
}

async function mcptt(...words: string[]) {
  const command = await compiledCommand();
  return new Promise<{ code: unknown; stdout: string; stderr: string }>((resolve) =>
    execFile(process.execPath, [command, ...words], { cwd: folder, timeout: 80_000 }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    ),
  );
}

test('the commands that serve suggests work as printed, on any domain', async () => {
  const users = ['ann', 'bob'].map((name) => ({ id: `sip:${name}@fire.example`, password: `${name}-secret` }));
  writeFileSync(join(folder, 'hints.yaml'), JSON.stringify({ users }));
  const file = configFile({ domain: 'fire.example', directory: 'hints.yaml', dataDir: 'hints' });
  const node = new NodeProcess(await compiledCommand(), file, ['edge', 'core', 'media', 'admin'], () => undefined);
  onTestFinished(async () => void (await node.kill()));
  await eventually('the greeting', () => node.output.some((line) => line.includes('--token')));
  const hints = node.output.flatMap((line) => /^ {2}(?:mcptt|npm run -s mcptt --) (.*?) +#/.exec(line)?.[1] ?? []);
  const printed = [];
  for (const hint of hints) {
    const running = promisify(execFile)(process.execPath, [await compiledCommand(), ...hint.split(' ')]);
    running.child.stdin.end();
    printed.push((await running).stdout);
  }
  expect(printed).toEqual([
    expect.stringContaining('registered'),
    expect.stringContaining('fire.example, embedded'),
    expect.stringMatching(/^\S{43}\n$/),
  ]);
});

test('serve says where it listens and what to try, answers probes, and ends cleanly on SIGTERM', async () => {
  const logs: LogLine[] = [];
  const node = new NodeProcess(await compiledCommand(), configFile({}), ['edge', 'core', 'media', 'admin'], (line) =>
    logs.push(line),
  );
  onTestFinished(async () => void (await node.kill()));
  await node.listen();
  await eventually('the greeting', () => node.output.some((line) => line.includes('--token')));
  const greeting = node.output.filter((line) => !line.startsWith('{')).join('\n');
  for (const address of Object.values(node.listening).flat()) expect(greeting).toContain(address);
  expect(greeting).toContain(`radio NAME --password PASSWORD --domain example.org --server ${node.listening.edge![0]}`);

  const answers = await Promise.all(['/healthz', '/readyz?probe', '/metrics', '/other'].map((path) => node.get(path)));
  expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 404]);
  expect(answers[2]!.headers.get('content-type')).toContain('application/openmetrics-text');
  const names = [...(await answers[2]!.text()).matchAll(/^# TYPE (\S+)/gm)].map(([, name]) => name!);
  expect(names.filter((name) => !name.startsWith('mcptt_'))).toEqual([]);
  expect(await node.metric('mcptt_shards_owned')).toBe(256);

  expect(await node.terminate()).toBe(0);
  expect(logs.map(({ msg }) => msg).slice(-2)).toEqual(['draining', 'stopped']);
});

test('what keeps it from starting is said in one line', async () => {
  const taken = createServer().listen(0, '127.0.0.1');
  await once(taken, 'listening');
  onTestFinished(() => void taken.close());
  const address = `127.0.0.1:${(taken.address() as AddressInfo).port}`;
  const cases: [object, string[], RegExp][] = [
    [{}, ['--roles', 'edge,kore'], /"kore" is not one of recorder, core, media, edge, admin, iwf/],
    [{}, ['--roles', 'edge'], /^mcptt: without a cluster section .* add core, media to --roles/],
    [{}, ['--roles', 'iwf'], /^mcptt: the iwf role needs an iwf section/],
    [{ http: { listen: address } }, [], /^mcptt: cannot listen on .* \(http.listen\): .*EADDRINUSE/],
    [{ sip: { listen: [`tcp:${address}`] } }, [], /^mcptt: cannot listen for SIP on tcp:/],
  ];
  for (const [settings, words, message] of cases) {
    const { code, stdout, stderr } = await mcptt('serve', '--config', configFile(settings), ...words);
    expect({ code, stdout, lines: stderr.trim().split('\n') }).toEqual({
      code: 1,
      stdout: '',
      lines: [expect.stringMatching(message)],
    });
  }
});

test('help lists every command, and a slip gets the nearest', async () => {
  const { stdout } = await mcptt('--help');
  for (const name of ['serve', 'demo', 'radio', 'check', 'import', 'export', 'status', 'trace'])
    expect(stdout).toContain(`\n  ${name} `);
  expect((await mcptt('help', 'serve')).stdout).toContain('--roles <roles>');
  expect(await mcptt('serv')).toMatchObject({ code: 1, stderr: expect.stringContaining('Did you mean serve?') });
});

test('in a cluster a call is one connected trace over all roles, and an edge is ready only while calls can be made', async () => {
  const users = ['ann', 'bob'].map((name) => ({ id: `sip:${name}@example.org`, password: `${name}-hush` }));
  const groups = [{ id: 'sip:fire@example.org', members: users.map(({ id }) => id) }];
  const platform = await startTestPlatform({
    mode: 'cluster',
    directory: { users, groups },
    config: { calls: { earlyAnswer: 'none' } },
  });
  onTestFinished(() => platform.stop());
  const ready = (user: string) => Handset.ready(platform.sip, { user, password: `${user}-hush`, groups: ['fire'] });
  const [ann, bob] = [await ready('ann'), await ready('bob')];
  onTestFinished(() => [ann, bob].forEach((handset) => handset.close()));
  const call = ann.invite({ group: 'fire', implicit: true });
  await Promise.all([bob.answer(), call.established()]);
  await call.bye();
  await platform.expectNoCalls();

  const [summary] = await findTraces(platform.cluster, { user: 'sip:bob@example.org', group: 'sip:fire@example.org' });
  expect(summary).toMatchObject({
    name: 'SIP INVITE',
    user: 'sip:ann@example.org',
    call: expect.stringMatching(/^[0-9a-f]{32}$/),
  });
  const spans = await readTrace(platform.cluster, summary!.traceId);
  expect(new Set(spans.map(({ role }) => role))).toEqual(new Set(['edge', 'core', 'media']));
  const orphans = spans.filter(({ parentId }, at) => !spans.slice(0, at).some(({ spanId }) => spanId === parentId));
  expect(orphans).toEqual([spans[0]]);
  expect(spans.find(({ name }) => name.includes('10.1.1.4.2'))?.steps?.length).toBeGreaterThan(3);
  expect(await platform.scrape()).toContain(`# {trace_id="${summary!.traceId}"}`);
  expect(JSON.stringify([spans, platform.logs])).not.toContain('hush');

  for (const handset of [ann, bob]) await handset.register({ expires: 0 });
  await platform.expectNothingLeft();
  await platform.nodesOf('media')[0]!.terminate();
  const readiness = async () => (await platform.nodesOf('edge')[0]!.get('/readyz')).text();
  await expect.poll(readiness, { timeout: 30_000 }).toBe('there is no media node\n');
});

test('/healthz fails while a core has work and gets none of it done, and not after one slip', async () => {
  const platform = await startTestPlatform({ clock: new VirtualClock() });
  onTestFinished(() => platform.embedded!.stop().then(() => rmSync(platform.folder, { recursive: true })));
  const health = async () => {
    await platform.advance(15_000, 500);
    const response = await fetch(`${platform.listening('http')[0]}/healthz`);
    return `${response.status} ${await response.text()}`;
  };
  const spy = vi.spyOn(Outbox.prototype, 'takeBatch').mockImplementationOnce(() => expect.fail('a slip'));
  onTestFinished(() => spy.mockRestore());
  expect(await health()).toBe('200 alive\n');
  spy.mockImplementation(() => expect.fail('broken'));
  expect(await health()).toMatch(/^503 the core role has failed: shard \d+ makes no progress/);
});

test('serve exits with 1 when its core makes no progress', async () => {
  const command = await compiledCommand();
  const outbox = pathToFileURL(join(dirname(command), '../core/outbox.js'));
  const breaks = `import { Outbox } from '${outbox}';
    process.on('SIGUSR2', () => (Outbox.prototype.takeBatch = () => { throw new Error('broken'); }));`;
  const flags = ['--import', `data:text/javascript,${encodeURIComponent(breaks)}`];
  const logs: LogLine[] = [];
  const node = new NodeProcess(command, configFile({}), ['edge', 'core', 'media'], (line) => logs.push(line), flags);
  onTestFinished(async () => void (await node.kill()));
  await node.listen();
  node.process.kill('SIGUSR2');
  expect(await node.exited).toBe(1);
  expect(logs.find(({ level }) => level === 'fatal')).toMatchObject({ fault: expect.stringContaining('no progress') });
});
