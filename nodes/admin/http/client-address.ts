import type { IncomingMessage } from 'node:http';
import { BlockList, isIP } from 'node:net';
import { TLSSocket } from 'node:tls';
import { familyOf } from '../../../shared/address/ip.ts';
import type { Config } from '../../../shared/config/config.ts';
import { HttpError } from './http-error.ts';

const proxyLists = new WeakMap<Config, BlockList>();

const unmapped = (address: string): string => address.trim().replace(/^::ffff:/, '');

/** The peer's address or, if that is one of `admin.proxies`, the nearest in X-Forwarded-For that is not. */
export function clientAddress(config: Config, request: IncomingMessage): string {
  let address = unmapped(request.socket.remoteAddress ?? '');
  if (config.admin.proxies.length === 0) return address;
  const forwarded = String(request.headers['x-forwarded-for'] ?? '').split(',');
  while (isProxy(config, address)) {
    const next = unmapped(forwarded.pop() ?? '');
    if (isIP(next) === 0) break;
    address = next;
  }
  return address;
}

function isProxy(config: Config, address: string): boolean {
  let list = proxyLists.get(config);
  if (!list) {
    proxyLists.set(config, (list = new BlockList()));
    for (const { address: first, prefix } of config.admin.proxies) {
      if (prefix === undefined) list.addAddress(first, familyOf(first));
      else list.addSubnet(first, prefix, familyOf(first));
    }
  }
  return isIP(address) !== 0 && list.check(address, familyOf(address));
}

/** `admin.url`, or else the origin that the request was sent to. It has no final slash. */
export function publicUrl({ admin }: Config, request: IncomingMessage): string {
  if (admin.url) return admin.url.replace(/\/$/, '');
  const secure = request.socket instanceof TLSSocket || request.headers['x-forwarded-proto'] === 'https';
  const origin = `${secure ? 'https' : 'http'}://${request.headers.host ?? ''}`;
  if (!/^https?:\/\/[\w.:[\]-]+$/.test(origin) || !URL.canParse(origin)) {
    throw new HttpError(400, 'the Host header is missing or malformed');
  }
  return new URL(origin).origin;
}
