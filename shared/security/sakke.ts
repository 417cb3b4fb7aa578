import { invert } from '@noble/curves/abstract/modular.js';
import { weierstrass, type WeierstrassPoint } from '@noble/curves/abstract/weierstrass.js';
import { bytesToNumberBE, numberToBytesBE } from '@noble/curves/utils.js';
import { LRUCache } from 'lru-cache';
import { same, sha256, toHex, xor } from './octets.ts';
import { type Affine, pairing, powerOfG, tabulateG } from './sakke-pairing.ts';
import { g, p, Px, Py, q } from './sakke-parameters.ts';

// Sakai-Kasahara key encryption, RFC 6508. The BigInt arithmetic is not constant-time.

type Point = WeierstrassPoint<bigint>;

const coordinateLength = 128;
const pointLength = 1 + 2 * coordinateLength;
const secretLength = 16;

const curve = weierstrass({ p, n: q, h: 4n, a: p - 3n, b: 0n, Gx: Px, Gy: Py });
/** The width that makes the first call and the later ones both quick. */
const tableWindow = 4;
const bulkTableWindow = 8;
const P = curve.BASE.precompute(tableWindow);

const publicKeys = new LRUCache<string, Point>({
  max: 8,
  memoMethod: (hex) => curve.fromHex(hex).precompute(tableWindow),
});

// The library's own codec checks the subgroup each time, which costs as much as a pairing.
function writePoint(point: Point): Buffer {
  const { x, y } = point.toAffine();
  return Buffer.concat([Buffer.of(4), numberToBytesBE(x, coordinateLength), numberToBytesBE(y, coordinateLength)]);
}

function readPoint(octets: Uint8Array): Affine | undefined {
  if (octets.length !== pointLength || octets[0] !== 4) return undefined;
  const x = bytesToNumberBE(octets.subarray(1, 1 + coordinateLength));
  const y = bytesToNumberBE(octets.subarray(1 + coordinateLength));
  return x < p && y < p && y !== 0n && (y * y - x * (x * x - 3n)) % p === 0n ? { x, y } : undefined;
}

/** 5.1. */
function hashToRange(octets: Uint8Array, range: bigint): bigint {
  const digest = sha256(octets);
  const blocks: Buffer[] = [];
  let chain: Buffer = Buffer.alloc(32);
  while (blocks.length * 256 < (range - 1n).toString(2).length) {
    chain = sha256(chain);
    blocks.push(sha256(chain, digest));
  }
  return bytesToNumberBE(Buffer.concat(blocks)) % range;
}

function mask(secret: Uint8Array, pairingValue: bigint): Buffer {
  const hash = hashToRange(numberToBytesBE(pairingValue, coordinateLength), 1n << BigInt(8 * secretLength));
  return xor(secret, numberToBytesBE(hash, secretLength));
}

function exponent(secret: Uint8Array, identity: Uint8Array): bigint {
  return hashToRange(Buffer.concat([secret, identity]), q);
}

/** [r]([b]P + Z), as two multiples of fixed points. */
function commitment(r: bigint, identity: Uint8Array, publicKey: Uint8Array): Point {
  return P.multiply((r * bytesToNumberBE(identity)) % q).add(publicKeys.memo(toHex(publicKey)).multiply(r));
}

/** Z, from the master secret z (6.1). */
export function publicKeyOf(masterSecret: bigint): Buffer {
  return writePoint(P.multiply(masterSecret));
}

/** 6.1.1. */
export function receiverKeyOf(masterSecret: bigint, identity: Uint8Array): Buffer {
  return writePoint(P.multiply(invert((bytesToNumberBE(identity) + masterSecret) % q, q)));
}

/** 6.1.2. */
export function isReceiverKey(receiverKey: Uint8Array, identity: Uint8Array, publicKey: Uint8Array): boolean {
  const K = readPoint(receiverKey);
  return K !== undefined && pairing(commitment(1n, identity, publicKey).toAffine(), K) === g;
}

/** Builds larger tables, which costs as much as 100 encapsulations and more than halves the cost of each later one. */
export function prepareForBulk(publicKey: Uint8Array): void {
  for (const point of [P, publicKeys.memo(toHex(publicKey))]) point.precompute(bulkTableWindow, false);
  tabulateG();
}

/** 6.2.1: the point R, then the masked secret. */
export function encapsulate(secret: Uint8Array, identity: Uint8Array, publicKey: Uint8Array): Buffer {
  const r = exponent(secret, identity);
  return Buffer.concat([writePoint(commitment(r, identity, publicKey)), mask(secret, powerOfG(r))]);
}

/** 6.2.2. Undefined if the data was not made for this identity. */
export function decapsulate(
  data: Uint8Array,
  identity: Uint8Array,
  publicKey: Uint8Array,
  receiverKey: Uint8Array,
): Buffer | undefined {
  const encoded = data.subarray(0, pointLength);
  const R = readPoint(encoded);
  const K = readPoint(receiverKey);
  if (!R || !K || data.length !== pointLength + secretLength) return undefined;
  const secret = mask(data.subarray(pointLength), pairing(K, R));
  // This also refuses an R outside the subgroup.
  return same(writePoint(commitment(exponent(secret, identity), identity, publicKey)), encoded) ? secret : undefined;
}
