import { type DigestAlgorithm, passwordDigest } from '../sip/digest.ts';
import { domainOf, type Identity, userPartOf } from '../sip/identity.ts';

/** The realm, then for each user name its MD5 and SHA-256 digests in base64: `example.org ann:... ann@example.org:...`. */
export const digestsPattern = /^[a-z0-9.-]+(?: \S+:[A-Za-z0-9+/]{64})+$/;

interface Named {
  readonly id: Identity;
  readonly sipId?: Identity;
}

const md5Octets = 16;

/** Clients send the user part of either identity, with or without its domain. */
export function digestNames({ id, sipId = id }: Named, realm: string): string[] {
  const forms = (uri: Identity): string[] => [userPartOf(uri), `${userPartOf(uri)}@${domainOf(uri) ?? realm}`];
  return sipId === id ? forms(id) : [...new Set([...forms(sipId), ...forms(id)])];
}

export function digestsOf(user: Named, realm: string, password: string): string {
  const named = digestNames(user, realm).map((name) => {
    const hex = passwordDigest('MD5', name, realm, password) + passwordDigest('SHA-256', name, realm, password);
    return `${name}:${Buffer.from(hex, 'hex').toString('base64')}`;
  });
  return [realm, ...named].join(' ');
}

/** In hex. */
export function digestIn(digests: string | undefined, name: string, algorithm: DigestAlgorithm): string | undefined {
  const entry = digests?.split(' ').find((part) => part.length === name.length + 65 && part.startsWith(`${name}:`));
  if (entry === undefined) return undefined;
  const octets = Buffer.from(entry.slice(-64), 'base64');
  return algorithm === 'MD5' ? octets.toString('hex', 0, md5Octets) : octets.toString('hex', md5Octets);
}
