/** drachtio-srf's link to the server, for which it ships no types. Its version is pinned. */
declare module 'drachtio-srf/lib/wire-protocol.js' {
  import { EventEmitter } from 'node:events';
  import type { Socket } from 'node:net';

  export default class WireProtocol extends EventEmitter<{
    connect: [socket: Socket];
    msg: [socket: Socket, text: string];
    error: [error: Error];
    close: [];
  }> {
    constructor(options: object);
    connect(options: { host: string; port: number; reconnect: { maxAttempts: number } }): void;
    /** Returns the id that the server's answer names. */
    send(socket: Socket, text: string): string;
    installListeners(socket: Socket): void;
    _onData(socket: Socket, bytes: Buffer): void;
  }
}
