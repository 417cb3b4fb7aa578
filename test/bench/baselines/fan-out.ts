import { execFile } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';

const execute = promisify(execFile);

/** Microseconds of CPU for each packet that arrives. The listeners read, as on loopback the sender pays to wake them. */
export async function fanOutCosts(listeners: number, packets: number, packetsASecond: number) {
  const folder = mkdtempSync(join(tmpdir(), 'mcptt-sendmmsg-'));
  const program = join(folder, 'sendmmsg');
  let heard = 0;
  const sockets = Array.from({ length: listeners }, () => createSocket('udp4', () => heard++));
  try {
    await Promise.all(sockets.map((socket) => once(socket.bind(0, '127.0.0.1'), 'listening')));
    await execute('cc', ['-O2', '-o', program, join(import.meta.dirname, 'sendmmsg.c')]);
    const ports = sockets.map((socket) => socket.address().port);
    const costOf = async (command: string, ...words: string[]) => {
      heard = 0;
      const { stdout } = await execute(command, [...words, packets, packetsASecond, ...ports].map(String));
      await sleep(50);
      return Number(stdout) / heard;
    };
    return {
      sendmmsg: await costOf(program),
      dgram: await costOf(process.execPath, join(import.meta.dirname, 'dgram.js')),
    };
  } finally {
    for (const socket of sockets) socket.close();
    rmSync(folder, { recursive: true, force: true });
  }
}
