import { isIP, SocketAddress } from 'node:net';

/** An IP literal as a socket would report it. Undefined for a name: resolving one would let a peer aim our DNS queries. */
export function readAddress(text: string | undefined): string | undefined {
  if (text === undefined || text.includes('%')) return undefined;
  const address = text.startsWith('[') && text.endsWith(']') ? text.slice(1, -1) : text;
  const version = isIP(address);
  if (version === 0) return undefined;
  return version === 4 ? address : new SocketAddress({ address, family: 'ipv6' }).address;
}

/** As in c= and o=. */
export function writeAddress(address: string): string {
  return `IN ${address.includes(':') ? 'IP6' : 'IP4'} ${address}`;
}
