import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { Child } from '../../support/servers.ts';

const program = `
  const socket = require('node:dgram').createSocket('udp4');
  socket.on('message', (packet, { port, address }) => socket.send(packet, port, address));
  socket.bind(0, '127.0.0.1', () => console.log(socket.address().port));`;

/** Gives `work` a function that makes one round trip to a UDP echo in another Node process. */
export async function withEcho<Result>(work: (echo: () => Promise<void>) => Promise<Result>) {
  const server = new Child(process.execPath, ['-e', program], /^\d+$/);
  const packet = Buffer.alloc(20);
  let returned = () => {};
  const socket = createSocket('udp4', () => returned());
  try {
    await once(socket.bind(0, '127.0.0.1'), 'listening');
    const port = Number(await server.started);
    return await work(
      () =>
        new Promise((resolve) => {
          returned = resolve;
          socket.send(packet, port, '127.0.0.1');
        }),
    );
  } finally {
    socket.close();
    await server.kill();
  }
}
