import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { parse } from 'csv-parse/sync';
import { readSipAddress, writeHostPort } from '../../shared/address/host-port.ts';

const scenarios = join(import.meta.dirname, '../sipp');
const given = new Set<number>();

/** One line of the injection file. Names are user parts in `domain`. */
export interface SippUser {
  user: string;
  password?: string;
  /** The group or the callee. */
  target?: string;
  /** The other callee of a first-to-answer call. */
  second?: string;
}

export interface SippOptions {
  /** A name in test/sipp, such as `prearranged`, or the path of an XML file. */
  scenario: string;
  /** Such as `udp:127.0.0.1:5060`. Absent for a scenario that begins by receiving. */
  server?: string;
  /** The local port. Users are known by the one that they registered from. */
  port: number;
  /** Each call takes the next, round and round. */
  users?: readonly SippUser[];
  /** It ends after so many. Default: one for each user; with no users, it runs until `stop`. */
  calls?: number;
  /** New calls a second, and how many may be open at once. */
  rate?: number;
  limit?: number;
  /** Milliseconds of each `<pause/>`: how long a call is held. */
  hold?: number;
  domain?: string;
  /** Milliseconds after which sipp gives up. */
  timeout?: number;
  /** Whether to collect the scenario's `<log>` lines. Default true; under load it costs time. */
  log?: boolean;
  args?: readonly string[];
}

export interface SippResult {
  exitCode: number | null;
  successful: number;
  failed: number;
  retransmissions: number;
  /** Milliseconds from each call's first timed request to its answer. */
  responseTimes: number[];
  log: string[];
  /** What sipp did not expect. */
  errors: string;
  /** The last row of its statistics, by sipp's column names. */
  statistics: Record<string, string>;
}

/** Starts sipp on loopback, and resolves once it listens. Its files last until it ends. */
export async function startSipp(options: SippOptions) {
  const folder = mkdtempSync(join(tmpdir(), 'mcptt-sipp-'));
  const child = spawn('sipp', argumentsOf(options, folder), { cwd: folder, stdio: ['ignore', 'ignore', 'pipe'] });
  let stderr = '';
  child.stderr.on('data', (chunk) => (stderr = (stderr + chunk).slice(-4000)));
  let running = true;
  const done = once(child, 'close')
    .then(([exitCode]) => resultIn(folder, exitCode, stderr))
    .finally(() => {
      running = false;
      rmSync(folder, { recursive: true, force: true });
    });
  while (running && read(folder, 'statistics.csv') === '') await Promise.race([done, delay(10)]);
  return {
    pid: child.pid,
    done,
    /** With SIGUSR1 it takes no new call, and ends when the open ones have. */
    stop(signal: 'SIGUSR1' | 'SIGTERM' = 'SIGUSR1') {
      child.kill(signal);
      return done;
    },
  };
}

/** Runs a scenario to its end. Throws what sipp reported unless every call succeeded. */
export async function runSipp(options: SippOptions) {
  return succeeded(await (await startSipp(options)).done);
}

export function succeeded(result: SippResult) {
  if (result.exitCode === 0 && result.failed === 0 && result.successful > 0) return result;
  const { exitCode, successful, failed, errors } = result;
  const how = exitCode === 255 ? 'gave up, at its timeout or a fatal error' : `ended with ${exitCode}`;
  throw new Error(`sipp ${how}; ${successful} calls succeeded and ${failed} failed:\n${errors}`);
}

function argumentsOf(options: SippOptions, folder: string) {
  const { scenario, users, calls = users?.length, rate = 1000, limit, hold = 0, timeout = 60_000 } = options;
  const server = readSipAddress(options.server ?? '');
  if (users) {
    const rows = users.map(({ user, password = '', target = '', second = '' }) =>
      [user, `[authentication username=${user} password=${password}]`, target, second, ''].join(';'),
    );
    writeFileSync(join(folder, 'users.csv'), ['SEQUENTIAL', ...rows, ''].join('\n'));
  }
  const flags = {
    sf: scenario.endsWith('.xml') ? resolve(scenario) : join(scenarios, `${scenario}.xml`),
    oocsf: server && join(scenarios, 'notice.xml'),
    inf: users && 'users.csv',
    t: server?.transport === 'tcp' ? 't1' : 'u1',
    ...{ i: '127.0.0.1', mi: '127.0.0.1', ci: '127.0.0.1', p: options.port },
    ...{ m: calls, r: rate, l: limit, d: hold, timeout: `${timeout}ms` },
    ...{ stf: 'statistics.csv', error_file: 'errors.log', log_file: 'scenario.log', rtt_freq: 1 },
  };
  return [
    // An answerer would abort a call whose next message comes while it is about to send, as an ACK after a BYE can.
    ...(server ? [writeHostPort(server)] : ['-default_behaviors', 'all,-abortunexp']),
    ...Object.entries(flags).flatMap(([name, value]) => (value === undefined ? [] : [`-${name}`, String(value)])),
    ...['-key', 'domain', options.domain ?? 'example.org'],
    ...['-nostdin', '-bind_local', '-timeout_error', '-trace_stat', '-trace_err', '-trace_rtt'],
    ...(options.log === false ? [] : ['-trace_logs']),
    ...(options.args ?? []),
  ];
}

function resultIn(folder: string, exitCode: number | null, stderr: string): SippResult {
  const table = (name: string) =>
    parse<Record<string, string>>(read(folder, name), { delimiter: ';', columns: true, relax_column_count: true });
  const statistics = table('statistics.csv').at(-1) ?? {};
  const times = readdirSync(folder).filter((name) => name.endsWith('_rtt.csv'));
  return {
    exitCode,
    successful: Number(statistics['SuccessfulCall(C)'] ?? 0),
    failed: Number(statistics['FailedCall(C)'] ?? 0),
    retransmissions: Number(statistics['Retransmissions(C)'] ?? 0),
    responseTimes: times.flatMap(table).map((row) => Number(row.response_time_ms)),
    log: logIn(folder),
    errors: read(folder, 'errors.log').slice(0, 8000) || stderr,
    statistics,
  };
}

function logIn(folder: string) {
  const lines = read(folder, 'scenario.log').split('\n');
  return lines.map((line) => line.replace(/\s+/g, ' ').trim()).filter(Boolean);
}

function read(folder: string, name: string) {
  return existsSync(join(folder, name)) ? readFileSync(join(folder, name), 'utf8') : '';
}

/** A UDP port that was free a moment ago. It is below the ephemeral range, so it stays free between two runs of sipp. */
export async function sippPort() {
  for (;;) {
    const socket = createSocket('udp4');
    const port = randomInt(10_000, 15_000);
    const bound = once(socket.bind(port, '127.0.0.1'), 'listening');
    const isFree = await bound.then(
      () => true,
      (error) => (error.code === 'EADDRINUSE' ? false : Promise.reject(error)),
    );
    await new Promise<void>((closed) => socket.close(closed));
    if (!isFree || given.has(port)) continue;
    given.add(port);
    return port;
  }
}
