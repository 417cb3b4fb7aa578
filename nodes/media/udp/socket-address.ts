import { isIP } from 'node:net';
import type { HostPort } from '../../../shared/address/host-port.ts';

/** The length of the longer structure, sockaddr_in6, in 32-bit words. */
export const socketAddressWords = 7;

const linuxFamily = { 4: 2, 6: 10 };
const encoded = { 4: new WeakMap<HostPort, Uint32Array>(), 6: new WeakMap<HostPort, Uint32Array>() };

/**
 * A destination as Linux takes it on a socket of this family. Undefined if such a socket cannot reach it.
 *
 *     sockaddr_in   | family | port |  address  |       zero        |
 *     sockaddr_in6  | family | port | flow label|   address (16 octets)   | scope |
 */
export function socketAddress(target: HostPort, family: 4 | 6): Uint32Array | undefined {
  const known = encoded[family].get(target);
  if (known) return known;
  const { address, port } = target;
  const version = isIP(address);
  if (version === 0 || version > family || port === 0) return undefined;
  const words = new Uint32Array(family === 4 ? 4 : socketAddressWords);
  const bytes = Buffer.from(words.buffer);
  bytes.writeUInt16LE(linuxFamily[family], 0);
  bytes.writeUInt16BE(port, 2);
  if (family === 4) bytes.set(ipv4Octets(address), 4);
  else bytes.set(ipv6Octets(version === 4 ? `::ffff:${address}` : address), 8);
  encoded[family].set(target, words);
  return words;
}

function ipv4Octets(address: string): number[] {
  return address.split('.').map(Number);
}

function ipv6Octets(address: string): number[] {
  const octetsOf = (group: string): number[] =>
    group.includes('.') ? ipv4Octets(group) : [parseInt(group, 16) >> 8, parseInt(group, 16) & 0xff];
  const [head = [], tail = []] = address.split('::').map((part) => part.split(':').filter(Boolean).flatMap(octetsOf));
  return [...head, ...new Array<number>(16 - head.length - tail.length).fill(0), ...tail];
}
