import { isIP, type Socket } from 'node:net';
import {
  checkServerIdentity,
  connect,
  createSecureContext,
  createServer,
  type PeerCertificate,
  type SecureContext,
  type Server,
  TLSSocket,
} from 'node:tls';
import type { NextHop, TlsOptions } from './seam.ts';

const minVersion = 'TLSv1.2';

/** This server binds no port: accepted sockets are handed to it. A client without a certificate is let in, with no names. */
export function tlsServer(options: TlsOptions | undefined): Server {
  if (options?.cert === undefined || options.key === undefined) throw new Error('TLS needs a certificate and its key');
  const server = createServer({
    ...options,
    minVersion,
    requestCert: options.ca !== undefined,
    rejectUnauthorized: false,
  });
  return server.on('tlsClientError', (_, socket) => socket.destroy());
}

export function renewServer(server: Server, options: TlsOptions): void {
  server.setSecureContext({ ...options, minVersion });
}

export function clientContext(options: TlsOptions | undefined): SecureContext {
  return createSecureContext({ ...options, minVersion });
}

/** Nothing that is written to the result leaves before the peer's certificate has passed. */
export function secure(socket: Socket, to: NextHop, secureContext: SecureContext): TLSSocket {
  const name = to.serverName ?? to.address;
  return connect({
    socket,
    secureContext,
    servername: isIP(name) === 0 ? name : undefined,
    checkServerIdentity: (_, certificate) =>
      namesIn(certificate).includes(name.toLowerCase()) ? undefined : checkServerIdentity(name, certificate),
  });
}

export function certificateNames(socket: Socket): readonly string[] | undefined {
  return socket instanceof TLSSocket && socket.authorized ? namesIn(socket.getPeerCertificate()) : undefined;
}

/** RFC 5922 7.1: DNS names, and sip: URIs that have no user part. */
function namesIn(certificate: PeerCertificate): string[] {
  return (certificate.subjectaltname ?? '')
    .split(', ')
    .flatMap((entry) => /^(?:DNS:|URI:sip:)([\w.-]+)$/i.exec(entry)?.[1]?.toLowerCase() ?? []);
}
