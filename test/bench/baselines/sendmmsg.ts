import { execFile } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';

const execute = promisify(execFile);

const never = new Int32Array(new SharedArrayBuffer(4));

/**
 * Keeps this process, which has the listeners, away from its sockets for the time of a fan-out. On loopback a sender pays
 * to wake a listener that is waiting, which it does not on a network; and the slower sender would pay more often.
 */
export async function lookAway() {
  await nextTurn();
  Atomics.wait(never, 0, 0, 2);
}

/** Microseconds of CPU for each packet that arrives. */
export async function sendmmsgCost(listeners: number, packets: number, packetsASecond: number) {
  const folder = mkdtempSync(join(tmpdir(), 'mcptt-sendmmsg-'));
  const program = join(folder, 'sendmmsg');
  let heard = 0;
  const sockets = Array.from({ length: listeners }, () => createSocket('udp4', () => heard++));
  try {
    await Promise.all(sockets.map((socket) => once(socket.bind(0, '127.0.0.1'), 'listening')));
    await execute('cc', ['-O2', '-o', program, join(import.meta.dirname, 'sendmmsg.c')]);
    const ports = sockets.map((socket) => socket.address().port);
    const sending = execute(program, [packets, packetsASecond, ...ports].map(String));
    while (sending.child.exitCode === null && sending.child.signalCode === null) await lookAway();
    const { stdout } = await sending;
    await sleep(50);
    return Number(stdout) / heard;
  } finally {
    for (const socket of sockets) socket.close();
    rmSync(folder, { recursive: true, force: true });
  }
}
