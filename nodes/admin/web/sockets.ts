import type { IncomingMessage, Server } from 'node:http';
import type { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';
import type { FastifyInstance } from 'fastify';
import { WebSocketServer } from 'ws';
import { clientAddress } from '../http/client-address.ts';
import type { Admin } from '../http/server.ts';
import { type Endpoint, PageSocket } from './page-socket.ts';

const maxMessageBytes = 64 * 1024;

type Upgrade = (request: IncomingMessage, stream: Duplex, head: Buffer) => void;

const upgrades = new WeakMap<Server, Map<string, Upgrade>>();

/**
 * Serves /NAME/socket. The token comes in the socket's first message and never from a cookie, so a page of another
 * origin gains nothing. `maxUnauthenticated` bounds the sockets that have yet to show one.
 */
export function serveSockets<Out>(
  app: FastifyInstance,
  admin: Admin,
  endpoint: Endpoint<Out>,
  maxUnauthenticated: number,
): void {
  const { config, telemetry } = admin.context;
  const server = new WebSocketServer({ noServer: true, clientTracking: false, maxPayload: maxMessageBytes });
  const sockets = new Set<PageSocket<Out>>();

  /** The oldest gives way, so that idle sockets cannot keep a user out. */
  function makeRoom(): void {
    const waiting = [...sockets].filter(({ signedIn }) => !signedIn);
    if (waiting.length < maxUnauthenticated) return;
    telemetry.limitReached(`${endpoint.name}-strangers`);
    waiting[0]?.terminate();
  }

  upgradesOf(app.server).set(`/${endpoint.name}/socket`, (request, stream, head) =>
    server.handleUpgrade(request, stream, head, (webSocket) => {
      makeRoom();
      const socket = new PageSocket(webSocket, clientAddress(config, request), admin, endpoint);
      sockets.add(socket);
      void socket.ended.then(() => sockets.delete(socket));
    }),
  );
  app.addHook('preClose', async () => {
    server.close();
    for (const socket of sockets) socket.terminate();
    await Promise.all([...sockets].map(({ ended }) => ended));
  });
}

function upgradesOf(server: Server): Map<string, Upgrade> {
  const known = upgrades.get(server);
  if (known) return known;
  const byPath = new Map<string, Upgrade>();
  upgrades.set(server, byPath);
  server.on('upgrade', (request: IncomingMessage, stream: Duplex, head: Buffer) => {
    const upgrade = byPath.get(request.url ?? '');
    if (upgrade) upgrade(request, stream, head);
    else serveWithoutUpgrade(server, request, stream, head);
  });
  return byPath;
}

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
