import { BlockList } from 'node:net';
import { networkInterfaces } from 'node:os';
import { LRUCache } from 'lru-cache';
import type { SipAddress } from './host-port.ts';

export function isLoopback(address: string): boolean {
  return /^127\.[\d.]+$/.test(address) || address === '::1' || address === 'localhost';
}

export function isWildcard(address: string): boolean {
  return address === '0.0.0.0' || address === '::';
}

/** A host name counts as IPv4. */
export function familyOf(address: string): 'ipv4' | 'ipv6' {
  return address.includes(':') ? 'ipv6' : 'ipv4';
}

/** The first listener from which `remote` can be reached. */
export function listenerFor<Listener extends { readonly local: SipAddress }>(
  listeners: readonly Listener[],
  remote: SipAddress,
): Listener | undefined {
  if (listeners.length === 1) return listeners[0];
  const usable = listeners.filter(({ local }) => familyOf(local.address) === familyOf(remote.address));
  const near = usable.find(
    ({ local }) => isWildcard(local.address) || isLoopback(local.address) === isLoopback(remote.address),
  );
  return near ?? usable[0] ?? listeners[0];
}

const guesses = new LRUCache<string, string>({ max: 10_000, ttl: 60_000 });

/** For a socket bound to every address: that of the interface on the far end's subnet, or else of the first one. */
export function interfaceTowards(remote: string): string {
  const family = familyOf(remote);
  const loopback = family === 'ipv4' ? '127.0.0.1' : '::1';
  if (isLoopback(remote)) return loopback;
  const known = guesses.get(remote);
  if (known !== undefined) return known;
  const candidates = Object.values(networkInterfaces())
    .flatMap((addresses) => addresses ?? [])
    .filter(({ address, internal }) => !internal && familyOf(address) === family && !address.startsWith('fe80'));
  const onSubnet = candidates.find(({ address, cidr }) => {
    if (cidr === null) return false;
    const subnet = new BlockList();
    subnet.addSubnet(address, Number(cidr.split('/')[1]), family);
    return subnet.check(remote, family);
  });
  const guess = (onSubnet ?? candidates[0])?.address ?? loopback;
  guesses.set(remote, guess);
  return guess;
}
