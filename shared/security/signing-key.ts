import {
  checkPrime,
  createHmac,
  createPrivateKey,
  createPublicKey,
  hkdfSync,
  type JsonWebKey,
  type KeyObject,
} from 'node:crypto';
import { promisify } from 'node:util';
import { invert } from '@noble/curves/abstract/modular.js';

/** The cluster secret from which the identity server derives its keys. */
export const identitySecret = 'identity';

const primeOctets = 128;
const exponent = 65_537n;

export interface SigningKey {
  readonly privateJwk: JsonWebKey;
  readonly publicKey: KeyObject;
}

export function keyIdOf(secret: Buffer): string {
  return createHmac('sha256', secret).update('key id').digest('base64url').slice(0, 22);
}

/**
 * An RS256 key of 2048 bits. It is derived from the secret, so that every node has it and there is no second thing to
 * store, back up or restore. The primes are searched for as in FIPS 186-4 B.3.3, with HKDF as the source of bits.
 */
export async function deriveSigningKey(secret: Buffer): Promise<SigningKey> {
  const [p, q] = await Promise.all([derivePrime(secret, 'p'), derivePrime(secret, 'q')]);
  const d = invert(exponent, (p - 1n) * (q - 1n));
  const numbers = { n: p * q, e: exponent, d, p, q, dp: d % (p - 1n), dq: d % (q - 1n), qi: invert(q, p) };
  const encoded = Object.entries(numbers).map(([name, value]) => [name, toBase64Url(value)] as const);
  const privateJwk = { kty: 'RSA', alg: 'RS256', use: 'sig', kid: keyIdOf(secret), ...Object.fromEntries(encoded) };
  return { privateJwk, publicKey: createPublicKey(createPrivateKey({ key: privateJwk, format: 'jwk' })) };
}

async function derivePrime(secret: Buffer, name: string): Promise<bigint> {
  // The two top bits make the product 2048 bits long.
  const fixedBits = (3n << BigInt(8 * primeOctets - 2)) | 1n;
  for (let counter = 0; ; counter++) {
    const octets = Buffer.from(hkdfSync('sha256', secret, '', `signing key ${name} ${counter}`, primeOctets));
    const candidate = BigInt(`0x${octets.toString('hex')}`) | fixedBits;
    if (candidate % exponent !== 1n && (await promisify<bigint, boolean>(checkPrime)(candidate))) return candidate;
  }
}

function toBase64Url(value: bigint): string {
  const hex = value.toString(16);
  return Buffer.from(hex.length % 2 === 0 ? hex : `0${hex}`, 'hex').toString('base64url');
}
