import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import type { Server } from '../support/servers.ts';

/** A TCP relay to one of the test's servers. Once cut, it is silent like a pulled cable: nothing is closed or refused. */
export async function cableTo(server: Server) {
  const sockets = new Set<Socket>();
  let isCut = false;
  const relay = createServer({ noDelay: true }, (near) => {
    const far = connect({ host: '127.0.0.1', port: server.port, noDelay: true });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ] as const) {
      sockets.add(from);
      from.on('data', (bytes) => to.write(bytes));
      from.on('error', () => undefined);
      from.on('close', () => {
        sockets.delete(from);
        to.end();
      });
      if (isCut) from.pause();
    }
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  return {
    url: server.url.replace(`${server.port}`, `${(relay.address() as AddressInfo).port}`),
    cut() {
      isCut = true;
      for (const socket of sockets) socket.pause();
    },
    /** What was on its way then arrives, late. */
    mend() {
      isCut = false;
      for (const socket of sockets) socket.resume();
    },
    close() {
      relay.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
