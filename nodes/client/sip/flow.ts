import { createSocket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import { type SipAddress, writeHostPort } from '../../../shared/address/host-port.ts';
import type { NativeStack } from '../../../shared/sip/stack/native.ts';
import type { NextHop } from '../../../shared/sip/stack/seam.ts';

/** The transport and addresses by which one server is reached. */
export interface Flow {
  readonly stack: NativeStack;
  readonly to: NextHop;
  readonly local: SipAddress;
}

export async function resolveServer(server: SipAddress, serverName = server.address): Promise<NextHop> {
  if (isIP(server.address)) return { ...server, serverName };
  const found = await lookup(server.address, { all: true });
  const { address = server.address } = found.find(({ family }) => family === 4) ?? found[0] ?? {};
  return { ...server, address, serverName };
}

/** Asks the routing table. Connecting a UDP socket sends nothing. */
export function addressTowards({ address, port }: SipAddress): Promise<string> {
  if (address === '127.0.0.1' || address === '::1') return Promise.resolve(address);
  const socket = createSocket(isIP(address) === 6 ? 'udp6' : 'udp4');
  return new Promise<string>((resolve, reject) => {
    socket.once('error', reject).once('connect', () => resolve(socket.address().address));
    socket.connect(port, address);
  }).finally(() => socket.close());
}

export function samePlace(one: SipAddress, other: SipAddress): boolean {
  return one.transport === other.transport && one.address === other.address && one.port === other.port;
}

export function contactUri(user: string, local: SipAddress): string {
  return `sip:${user}@${writeHostPort(local)}${local.transport === 'udp' ? '' : `;transport=${local.transport}`}`;
}
