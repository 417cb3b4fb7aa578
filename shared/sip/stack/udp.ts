import { createSocket, type Socket } from 'node:dgram';
import { lookup } from 'node:dns';
import { once } from 'node:events';
import { isIP } from 'node:net';
import type { SipAddress } from '../../address/host-port.ts';
import { familyOf } from '../../address/ip.ts';
import { decodeBinding, encodeBinding, isStun, StunError } from '../../ice/stun.ts';
import { SipSyntaxError } from '../error.ts';
import { parseMessage, skipBlankLines } from '../parse.ts';
import type { Layer, Link, OnFailure } from './link.ts';

/** The members of a large group all answer at once. The kernel caps this at net.core.rmem_max. */
const socketBuffer = 16 * 1024 * 1024;
const pong = Buffer.from('\r\n');

export interface UdpListener {
  readonly local: SipAddress;
  readonly socket: Socket;
}

export class DatagramLink implements Link {
  readonly remote: SipAddress;
  readonly #socket: Socket;

  constructor(socket: Socket, remote: SipAddress) {
    this.#socket = socket;
    this.remote = remote;
  }

  /** The same socket, to another far end. */
  towards(remote: SipAddress): DatagramLink {
    return new DatagramLink(this.#socket, remote);
  }

  send(bytes: Buffer, onFailure?: OnFailure): void {
    const sent = onFailure && ((error: Error | null): void => void (error && onFailure(error.message)));
    try {
      this.#socket.send(bytes, this.remote.port, this.remote.address, sent);
    } catch (error) {
      // The socket is closed, or the port is 0.
      if (sent) process.nextTick(sent, error);
    }
  }
}

export async function listenUdp(
  at: SipAddress,
  layer: Layer,
  heard: (remote: SipAddress, listener: UdpListener) => void,
): Promise<UdpListener> {
  const ipv6 = familyOf(at.address) === 'ipv6';
  const socket = createSocket({
    type: ipv6 ? 'udp6' : 'udp4',
    ipv6Only: ipv6,
    // Node would put off every datagram by a tick to look up an address that is a number already.
    lookup(host, _, found) {
      if (isIP(host) === 0) lookup(host, ipv6 ? 6 : 4, found);
      else found(null, host, ipv6 ? 6 : 4);
    },
  });
  try {
    const bound = once(socket, 'listening');
    socket.bind(at.port, at.address);
    await bound;
  } catch (error) {
    socket.close();
    throw error;
  }
  enlargeBuffers(socket);
  const { address, port } = socket.address();
  const listener: UdpListener = { local: { transport: 'udp', address, port }, socket };
  socket.on('error', (error) => layer.handlers.error(error));
  socket.on('message', (bytes, from) => {
    const link = new DatagramLink(socket, { transport: 'udp', address: from.address, port: from.port });
    layer.guard(() => {
      heard(link.remote, listener);
      readDatagram(bytes, link, layer);
    });
  });
  return listener;
}

function readDatagram(bytes: Buffer, link: Link, layer: Layer): void {
  if (skipBlankLines(bytes, 0) === bytes.length) {
    if (bytes.length === 4) link.send(pong);
    return;
  }
  // Some clients keep a NAT binding open with four zero bytes.
  if (bytes.length <= 4) return;
  if (isStun(bytes)) return answerKeepAlive(bytes, link, layer);
  try {
    layer.receive(parseMessage(bytes), link);
  } catch (error) {
    if (!(error instanceof SipSyntaxError)) throw error;
    layer.refuse(error, link);
  }
}

/** RFC 5626 8: the mapped address in the response shows a client when its NAT has given it a new one. */
function answerKeepAlive(bytes: Buffer, link: Link, layer: Layer): void {
  try {
    const { kind, transaction } = decodeBinding(bytes);
    if (kind === 'request') link.send(encodeBinding({ kind: 'success', transaction, mapped: link.remote }));
  } catch (error) {
    if (!(error instanceof StunError)) throw error;
    layer.handlers.malformed?.(error.message, link.remote);
  }
}

/** Linux caps a size that is too large, while macOS refuses it. */
function enlargeBuffers(socket: Socket): void {
  for (let size = socketBuffer; size >= 256 * 1024; size /= 2) {
    try {
      socket.setRecvBufferSize(size);
      socket.setSendBufferSize(size);
      return;
    } catch {
      continue;
    }
  }
}
