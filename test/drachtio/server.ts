import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished, type TestContext } from 'vitest';

export const binary = process.env.DRACHTIO_BIN;
export const secret = 'only-for-tests';

export function needsServer(context: TestContext) {
  if (binary) return;
  const reason = `NOT RUN: "${context.task.name}" needs a drachtio-server, named by DRACHTIO_BIN`;
  console.warn(reason);
  context.skip(reason);
}

/** The server cannot bind port 0. */
export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** A real server on loopback, which ends with the test. */
export async function startServer({ transactionTimeout = 32_000 } = {}) {
  const [adminPort, sipPort] = await Promise.all([freePort(), freePort()]);
  const folder = mkdtempSync(join(tmpdir(), 'drachtio-'));
  const file = join(folder, 'drachtio.xml');
  writeFileSync(
    file,
    `<drachtio>
      <admin port="${adminPort}" secret="${secret}">127.0.0.1</admin>
      <sip>
        <contacts><contact>sip:127.0.0.1:${sipPort};transport=udp,tcp</contact></contacts>
        <timers><t1x64>${transactionTimeout}</t1x64></timers>
      </sip>
      <cdrs>false</cdrs>
      <logging><console/><sofia-loglevel>3</sofia-loglevel><loglevel>info</loglevel></logging>
    </drachtio>`,
  );
  const stdio = process.env.DRACHTIO_LOG ? 'inherit' : 'ignore';
  const run = () => spawn(binary!, ['--file', file], { stdio, env: { LD_LIBRARY_PATH: process.env.LD_LIBRARY_PATH } });
  let child = run();
  const kill = async () => {
    if (child.kill('SIGKILL')) await once(child, 'exit');
  };
  onTestFinished(async () => {
    await kill();
    rmSync(folder, { recursive: true });
  });
  return { admin: { address: '127.0.0.1', port: adminPort }, sipPort, kill, restart: () => void (child = run()) };
}
