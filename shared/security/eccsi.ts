import type { WeierstrassPoint } from '@noble/curves/abstract/weierstrass.js';
import { p256 } from '@noble/curves/nist.js';
import { bytesToNumberBE, numberToBytesBE } from '@noble/curves/utils.js';
import type { KeySet } from './keys.ts';
import { sha256 } from './octets.ts';

// Identity-based signatures on P-256, RFC 6507. The BigInt arithmetic is not constant-time.

type Point = WeierstrassPoint<bigint>;
type SigningPair = Pick<KeySet, 'signingKey' | 'validationToken'>;

const { BASE: G, Fn: scalars } = p256.Point;
const N = 32;

export const order = scalars.ORDER;

const toScalar = (octets: Uint8Array): bigint => scalars.create(bytesToNumberBE(octets));

function readPoint(octets: Uint8Array): Point | undefined {
  try {
    return octets.length === 1 + 2 * N ? p256.Point.fromBytes(octets) : undefined;
  } catch {
    return undefined;
  }
}

/** HS. */
function identityHash(identity: Uint8Array, publicKey: Uint8Array, token: Uint8Array): Buffer {
  return sha256(G.toBytes(false), publicKey, identity, token);
}

/** Y = [HS]PVT + KPAK, which is [SSK]G. */
function signerPoint(identity: Uint8Array, publicKey: Uint8Array, token: Uint8Array): Point | undefined {
  const KPAK = readPoint(publicKey);
  return (
    KPAK &&
    readPoint(token)
      ?.multiplyUnsafe(toScalar(identityHash(identity, publicKey, token)))
      .add(KPAK)
  );
}

/** KPAK, from the master secret KSAK (4.2). */
export function publicKeyOf(masterSecret: bigint): Uint8Array {
  return G.multiply(masterSecret).toBytes(false);
}

/** 5.1.1. `v` must be secret, and never serve two identities. */
export function signingPairOf(masterSecret: bigint, identity: Uint8Array, v: bigint): SigningPair {
  const validationToken = G.multiply(v).toBytes(false);
  const HS = toScalar(identityHash(identity, publicKeyOf(masterSecret), validationToken));
  return { signingKey: numberToBytesBE(scalars.create(masterSecret + HS * v), N), validationToken };
}

/** 5.1.2. */
export function isSigningPair(pair: SigningPair, identity: Uint8Array, publicKey: Uint8Array): boolean {
  const SSK = toScalar(pair.signingKey);
  return SSK !== 0n && signerPoint(identity, publicKey, pair.validationToken)?.equals(G.multiply(SSK)) === true;
}

/** 5.2.1: r, s and the validation token. Only a test gives `j`: whoever knows it can work out the signing key. */
export function sign(
  message: Uint8Array,
  identity: Uint8Array,
  publicKey: Uint8Array,
  { signingKey, validationToken }: SigningPair,
  j = toScalar(p256.utils.randomSecretKey()),
): Buffer {
  const r = numberToBytesBE(G.multiply(j).toAffine().x, N);
  const HE = toScalar(sha256(identityHash(identity, publicKey, validationToken), r, message));
  const s = scalars.div(j, scalars.create(HE + toScalar(r) * toScalar(signingKey)));
  return Buffer.concat([r, numberToBytesBE(s, N), validationToken]);
}

/** 5.2.2. */
export function verify(
  message: Uint8Array,
  identity: Uint8Array,
  publicKey: Uint8Array,
  signature: Uint8Array,
): boolean {
  const r = signature.subarray(0, N);
  const s = signature.subarray(N, 2 * N);
  const token = signature.subarray(2 * N);
  const Y = signerPoint(identity, publicKey, token);
  if (!Y) return false;
  const HE = toScalar(sha256(identityHash(identity, publicKey, token), r, message));
  const J = G.multiplyUnsafe(HE)
    .add(Y.multiplyUnsafe(toScalar(r)))
    .multiplyUnsafe(toScalar(s));
  const x = J.is0() ? 0n : J.toAffine().x;
  return x !== 0n && x === bytesToNumberBE(r);
}
