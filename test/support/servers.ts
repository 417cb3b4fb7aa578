// Private NATS and Redis servers on loopback, and the handling of any child process that a test starts.
import { type ChildProcess, spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { searchPath } from '../../scripts/peers.js';

const children = new Set<ChildProcess>();
const killChildren = () => children.forEach((child) => child.kill('SIGKILL'));
process.on('exit', killChildren);
// vitest ends its workers with SIGTERM, which runs no exit handler.
for (const signal of ['SIGTERM', 'SIGINT'] as const) {
  process.once(signal, () => {
    killChildren();
    if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
  });
}

/** A TCP port below the range that the system hands out, so that it stays free while a server restarts. */
export async function freePort(): Promise<number> {
  const server = createServer().listen(10_000 + Math.floor(Math.random() * 10_000), '127.0.0.1');
  try {
    await once(server, 'listening');
  } catch {
    return freePort();
  }
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** A range of so many UDP ports for `media.ports`, all of them free now and below the default range. */
export async function fewPorts(count: number): Promise<string> {
  const first = 10_000 + 8 * Math.floor(Math.random() * 1000);
  const sockets = Array.from({ length: count }, (_, at) => createSocket('udp4').bind(first + at, '127.0.0.1'));
  const bound = await Promise.allSettled(sockets.map((socket) => once(socket, 'listening')));
  await Promise.all(sockets.map((socket) => once(socket.close(), 'close')));
  return bound.every(({ status }) => status === 'fulfilled') ? `${first}-${first + count - 1}` : fewPorts(count);
}

/** Repeats `attempt` until it neither throws nor gives false or undefined. */
export async function eventually<Result>(what: string, attempt: () => Result | Promise<Result>, timeout = 60_000) {
  const deadline = Date.now() + timeout;
  for (let pause = 10; ; pause = Math.min(pause * 1.5, 200)) {
    let cause;
    try {
      const result = await attempt();
      if (result !== false && result !== undefined) return result as Exclude<Result, false | undefined>;
    } catch (error) {
      cause = error;
    }
    if (Date.now() > deadline) {
      throw new Error(`Waited ${timeout} ms for ${what}${cause instanceof Error ? `: ${cause.message}` : ''}`, {
        cause,
      });
    }
    await sleep(pause);
  }
}

export class Child {
  readonly process: ChildProcess;
  /** The exit code, or null after a signal. */
  readonly exited: Promise<number | null>;
  /** The last lines of its output. */
  readonly output: string[] = [];
  readonly started: Promise<string>;
  running = true;

  /** `started` resolves with the first line that matches `sign`. */
  constructor(
    command: string,
    words: string[],
    sign: RegExp,
    onLine?: (line: string) => void,
    env?: NodeJS.ProcessEnv,
  ) {
    const own = Object.entries(process.env).filter(([name]) => !name.startsWith('MCPTT_'));
    const child = spawn(command, words, {
      stdio: ['ignore', 'pipe', 'pipe'],
      env: { ...Object.fromEntries(own), PATH: searchPath, ...env },
    });
    this.process = child;
    children.add(child);
    child.on('error', (error) => this.output.push(error.message));
    this.exited = new Promise((resolve) =>
      child.on('close', (code) => {
        this.running = false;
        children.delete(child);
        resolve(code);
      }),
    );
    this.started = new Promise((resolve, reject) => {
      for (const input of [child.stdout, child.stderr]) {
        createInterface({ input }).on('line', (line) => {
          if (this.output.push(line) > 50) this.output.shift();
          onLine?.(line);
          if (sign.test(line)) resolve(line);
        });
      }
      void this.exited.then((code) => reject(new Error(`${command} ended (${code}):\n${this.output.join('\n')}`)));
    });
  }

  kill() {
    this.process.kill('SIGKILL');
    return this.exited;
  }

  terminate() {
    this.process.kill('SIGTERM');
    return this.exited;
  }

  freeze() {
    this.process.kill('SIGSTOP');
  }

  resume() {
    this.process.kill('SIGCONT');
  }
}

export interface Server {
  readonly url: string;
  readonly port: number;
  readonly folder: string;
  readonly child: Child;
  /** After its child has been killed or terminated: on the same port, with the same files. */
  start(): Promise<void>;
  stop(): Promise<void>;
}

type Words = (port: number, folder: string) => string[];

async function startServer(
  scheme: string,
  command: string,
  sign: RegExp,
  words: Words,
  given?: number,
): Promise<Server> {
  const port = given ?? (await freePort());
  const folder = mkdtempSync(join(tmpdir(), `mcptt-${scheme}-`));
  const line = words(port, folder);
  const server = {
    url: `${scheme}://127.0.0.1:${port}`,
    port,
    folder,
    child: new Child(command, line, sign),
    async start() {
      server.child = new Child(command, line, sign);
      await server.child.started;
    },
    async stop() {
      await server.child.kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await server.child.started.catch(async (error) => {
    await server.stop();
    throw error;
  });
  return server;
}

export function startNats(more: string[] = [], port?: number) {
  const words: Words = (port) => ['--addr', '127.0.0.1', '--port', `${port}`, ...more];
  return startServer('nats', 'nats-server', /Server is ready/, words, port);
}

/** It keeps nothing on disk unless `more` says `--appendonly yes`. */
export function startRedis(more: string[] = [], port?: number) {
  const words: Words = (port, folder) => [
    '--bind',
    '127.0.0.1',
    '--port',
    `${port}`,
    '--dir',
    folder,
    '--save',
    '',
    ...more,
  ];
  return startServer('redis', 'redis-server', /Ready to accept connections/, words, port);
}

/** `settings` are lines of its configuration file. */
export function startSentinel(settings: string[]) {
  return startServer('redis', 'redis-server', /Sentinel ID is/, (port, folder) => {
    const file = join(folder, 'sentinel.conf');
    writeFileSync(file, ['bind 127.0.0.1', `port ${port}`, `dir ${folder}`, ...settings, ''].join('\n'));
    return [file, '--sentinel'];
  });
}
