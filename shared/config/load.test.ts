import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { afterAll, describe, expect, it } from 'vitest';
import { InputError } from '../input/problem.ts';
import { loadConfig } from './load.ts';

const folder = mkdtempSync(join(tmpdir(), 'mcptt-config-'));
const file = join(folder, 'mcptt.yaml');
afterAll(() => rmSync(folder, { recursive: true }));

function load(content: string | Buffer, environment = {}, warnings: string[] = []) {
  writeFileSync(file, content);
  return loadConfig(file, environment, (warning) => warnings.push(warning));
}

function refusal(content: string | Buffer, environment = {}) {
  try {
    load(content, environment);
  } catch (error) {
    if (error instanceof InputError) return error.message.replaceAll(file, 'mcptt.yaml');
    throw error;
  }
  throw new Error('it was accepted');
}

it('is embedded and on loopback by default', () => {
  const config = loadConfig(undefined, {});
  const addresses = [...config.sip.listen, config.http.listen, config.admin.listen, config.media];
  expect(new Set(addresses.map(({ address }) => address))).toEqual(new Set(['127.0.0.1']));
  expect([config.cluster, config.oidc, config.groupServer, config.iwf]).toEqual(Array(4).fill(undefined));
});

it('resolves a path from the file that names it, and one in a variable from the working directory', () => {
  const config = load('directory: users/all.yaml', { MCPTT_DATA_DIR: 'state' });
  expect([config.directory, config.dataDir]).toEqual([join(folder, 'users/all.yaml'), resolve('state')]);
});

it('types a value by its key', () => {
  const config = load('admin: { token: 007, plmn: 00101 }\nsip: { largeOverTcp: Yes, listen: "udp:[::1]:5060" }');
  expect(config.admin).toMatchObject({ token: '007', plmn: '00101' });
  expect(config.sip).toMatchObject({ largeOverTcp: true, listen: [{ transport: 'udp', address: '::1', port: 5060 }] });
});

describe('variables', () => {
  it('override the file, as values, lists and structures', () => {
    const config = load('domain: a.example\ncalls: { hangTime: 5s, maxDuration: 2m }', {
      MCPTT_DOMAIN: 'b.example',
      MCPTT_CALLS_HANG_TIME: '1.5m',
      MCPTT_CALLS_MAX_DURATION: '',
      MCPTT_SIP_TRUSTED_PEERS: '10.0.0.7, 10.0.1.0/24',
      MCPTT_PARTNERS: '[{domain: county.example, sip: "udp:192.0.2.20:5060"}]',
    });
    expect(config).toMatchObject({
      domain: 'b.example',
      calls: { hangTime: 90_000, maxDuration: 120_000 },
      sip: { trustedPeers: [{ address: '10.0.0.7' }, { address: '10.0.1.0', prefix: 24 }] },
      partners: [{ domain: 'county.example' }],
    });
  });

  it("get a warning for a slip, and none for Kubernetes' service links", () => {
    const warnings = [];
    load('{}', { MCPTT_DOMIAN: 'x', MCPTT_ADMIN_PORT: 'tcp://10.0.0.1:8080', MCPTT_SIP_SERVICE_HOST: 'x' }, warnings);
    expect(warnings).toEqual(['MCPTT_DOMIAN is not a setting and is ignored; the nearest is MCPTT_DOMAIN']);
  });

  it('are named in errors', () => {
    expect(refusal('', { MCPTT_CALLS_HANG_TIME: '30' })).toMatch(/^MCPTT_CALLS_HANG_TIME: calls.hangTime: .*its unit/);
  });
});

describe('however it was saved', () => {
  const text = '# Löschzug\ndataDir: /srv/café€\nsip:\n  name: north\n';
  const utf16 = Buffer.from(text, 'utf16le');
  it.each([
    ['UTF-8 with a mark and CRLF', `\ufeff${text.replaceAll('\n', '\r\n')}`],
    ['CR line ends', text.replaceAll('\n', '\r')],
    ['UTF-16 with a mark', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16 without one', utf16],
    ['big-endian UTF-16', Buffer.from(utf16).swap16()],
    ['Windows-1252', Buffer.from(text.replace('€', '\x80'), 'latin1')],
    ['no-break spaces as indentation', text.replace('  name', '\u00a0\u00a0name')],
    ['a no-break space after a key', text.replace('name: ', 'name:\u00a0')],
  ])('reads %s', (_form, content) => {
    expect(load(content)).toMatchObject({ dataDir: '/srv/café€', sip: { name: 'north' } });
  });

  it('warns when it has to assume a code page', () => {
    const warnings = [];
    load(Buffer.from('\ndataDir: é', 'latin1'), {}, warnings);
    expect(warnings).toEqual([expect.stringMatching(/line 2: not UTF-8, so read as Windows-1252, which gives "é"/)]);
  });
});

it.each([
  [
    'domain: x.org\n\nsip:\n  lisen: []',
    'mcptt.yaml, line 4: sip.lisen: unknown key; the nearest known key is "listen"',
  ],
  ['sip:\n\tname: a', 'line 2: indent with spaces, not tabs'],
  ['domain: a.org\ndomain: b.org', 'line 2: this key is given twice'],
  ['dialect: final', 'line 1: dialect: expected one of published, draft'],
  ['admin:\n  requestRate: 1.000', 'line 2: admin.requestRate: expected a number in plain digits'],
  ['partners:\n  - domain: a.org', 'line 2: partners[0].sip: this is required'],
  ['```yaml\ndomain: a.org\n```', 'remove the ``` lines'],
  ['// ours\n{"domain": "a.org"}', 'line 1: a comment must begin with #'],
  [Buffer.from('\ndataDir: \xc4\xe0\xed\xf3', 'latin1'), 'line 2: this is neither UTF-8 nor Western text'],
  [Buffer.from('# Zo\xc3\xab\n# Zo\xeb', 'latin1'), 'line 2: this line is not UTF-8'],
  ['- a', 'expected keys and values'],
  ['a: 1\n---\nb: 2', 'a second document begins here'],
  [`a: ${'['.repeat(100)}${']'.repeat(100)}`, 'nested too deeply'],
  [`a: ${'['.repeat(20_000)}`, 'mcptt.yaml'],
  ['PK\x03\x04', 'a workbook or an archive'],
])('names the place and cause of fault %#', (content, message) => {
  expect(refusal(content)).toContain(message);
});

it('refuses aliases that multiply', () => {
  const levels = Array.from(
    { length: 12 },
    (_, at) => `k${at + 1}: &k${at + 1} [${Array(9).fill(`*k${at}`).join(', ')}]`,
  );
  expect(refusal(`k0: &k0 [x]\n${levels.join('\n')}`)).toContain('expand too far');
});

it.each([
  'admin:\n  token: hunter2 x',
  'admin:\n  token:hunter2',
  'admin: { token:hunter2 }',
  'admin: { token: a,hunter2 }',
  'admin:\n  token: "hunter2',
  'admin:\n  token: *hunter2',
  'admin:\n  token: !hunter2',
  'admin:\n  token: [hunter2]',
  'admin:\n  tokn: hunter2',
  'admin:\n  listen: x\n    token hunter2',
  'groupServer: { url: "ftp://me:hunter2@example.org" }',
  'groupServer: { url: "https://me:hunter2@example.org" }',
  'admin: { url: "https://me:hunter2@example.org" }',
])('keeps the secret out of the error for %j', (content) => {
  expect(refusal(content)).not.toContain('hunter2');
});
