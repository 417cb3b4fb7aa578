import type { IncomingMessage, Server } from 'node:http';
import type { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';
import { WebSocketServer } from 'ws';
import { clientAddress } from '../http/client-address.ts';
import type { Mount } from '../http/server.ts';
import { Connection } from './connection.ts';
import { Overview } from './overview.ts';
import { servePages } from './pages.ts';

const maxOperators = 200;
const maxStrangers = 100;
const maxMessageBytes = 64 * 1024;

/** The token comes in the socket's first message and never from a cookie, so a page of another origin gains nothing. */
export const mountConsole: Mount = (app, admin) => {
  const { telemetry } = admin.context;
  const server = new WebSocketServer({ noServer: true, clientTracking: false, maxPayload: maxMessageBytes });
  const overview = new Overview(admin.context);
  const connections = new Set<Connection>();

  function hasRoom(): boolean {
    const room = [...connections].filter(({ signedIn }) => signedIn).length < maxOperators;
    if (!room) telemetry.limitReached('console-operators');
    return room;
  }

  /** The oldest gives way, so that idle sockets cannot keep an operator out. */
  function dropStranger(): void {
    const strangers = [...connections].filter(({ signedIn }) => !signedIn);
    if (strangers.length < maxStrangers) return;
    telemetry.limitReached('console-strangers');
    strangers[0]?.terminate();
  }

  servePages(app);
  app.server.on('upgrade', (request: IncomingMessage, stream: Duplex, head: Buffer) => {
    if (request.url !== '/console/socket') return serveWithoutUpgrade(app.server, request, stream, head);
    server.handleUpgrade(request, stream, head, (socket) => {
      dropStranger();
      const connection = new Connection(socket, clientAddress(admin.context.config, request), {
        ...admin,
        overview,
        hasRoom,
      });
      connections.add(connection);
      void connection.ended.then(() => connections.delete(connection));
    });
  });
  app.addHook('preClose', async () => {
    server.close();
    for (const connection of connections) connection.terminate();
    await Promise.all([...connections].map(({ ended }) => ended));
  });
};

/**
 * Once it has an upgrade listener, Node gives it every request with that header. Java's HTTP client and `curl --http2`
 * offer h2c on ordinary requests, so those go back to the server without the offer.
 */
function serveWithoutUpgrade(server: Server, request: IncomingMessage, stream: Duplex, head: Buffer): void {
  const { method, url, httpVersion, rawHeaders } = request;
  const fields = rawHeaders.flatMap((name, at) =>
    at % 2 === 1 || name.toLowerCase() === 'upgrade' ? [] : `${name}: ${rawHeaders[at + 1]}\r\n`,
  );
  const again = Buffer.from(`${method} ${url} HTTP/${httpVersion}\r\n${fields.join('')}\r\n`, 'latin1');
  stream.unshift(Buffer.concat([again, head]));
  server.emit(stream instanceof TLSSocket ? 'secureConnection' : 'connection', stream);
}
