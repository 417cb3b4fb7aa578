import { invert, mod } from '@noble/curves/abstract/modular.js';
import { g, p, q } from './sakke-parameters.ts';

// Values are reduced with % and may be negative until `represent`.

export interface Affine {
  readonly x: bigint;
  readonly y: bigint;
}

/** a + bi in F_p^2. Any factor from F_p may be left out, since only b/a counts (RFC 6508 2.1). */
type Element = readonly [a: bigint, b: bigint];

/** The point (X/Z^2, Y/Z^3), which spares an inversion at each step. */
type Jacobian = readonly [X: bigint, Y: bigint, Z: bigint];

function multiply([a, b]: Element, [c, d]: Element): Element {
  return [(a * c - b * d) % p, (a * d + b * c) % p];
}

function square([a, b]: Element): Element {
  return [((a + b) * (a - b)) % p, (2n * a * b) % p];
}

function represent([a, b]: Element): bigint {
  return mod(b * invert(mod(a, p), p), p);
}

/** For each hex digit's place in an exponent, g to the power of each value of that digit. Empty until `tabulateG`. */
const powersOfG: Element[][] = [];

/** Makes `powerOfG` several times quicker. */
export function tabulateG(): void {
  for (let base: Element = [1n, g]; powersOfG.length < q.toString(16).length;) {
    const powers: Element[] = [];
    let power: Element = [1n, 0n];
    for (; powers.length < 16; power = multiply(power, base)) powers.push(power);
    powersOfG.push(powers);
    base = power;
  }
}

/** g^r for r below q, which is not exponentiation modulo p. */
export function powerOfG(exponent: bigint): bigint {
  let power: Element = [1n, 0n];
  if (powersOfG.length > 0) {
    for (const [place, powers] of powersOfG.entries())
      power = multiply(power, powers[Number((exponent >> BigInt(4 * place)) & 15n)] ?? [1n, 0n]);
    return represent(power);
  }
  for (const bit of exponent.toString(2)) {
    power = square(power);
    if (bit === '1') power = multiply(power, [1n, g]);
  }
  return represent(power);
}

/** [2]C, and the tangent at C evaluated at the image of Q. */
function double([X, Y, Z]: Jacobian, Q: Affine): [Jacobian, Element] {
  const YY = (Y * Y) % p;
  const ZZ = (Z * Z) % p;
  const slope = (3n * (X - ZZ) * (X + ZZ)) % p;
  const S = (4n * X * YY) % p;
  const X3 = (slope * slope - 2n * S) % p;
  const Y3 = (slope * (S - X3) - 8n * YY * YY) % p;
  const Z3 = (2n * Y * Z) % p;
  return [
    [X3, Y3, Z3],
    [(slope * (Q.x * ZZ + X) - 2n * YY) % p, (Q.y * Z3 * ZZ) % p],
  ];
}

/** C + R, and the line through both evaluated at the image of Q. */
function add([X, Y, Z]: Jacobian, R: Affine, Q: Affine): [Jacobian, Element] {
  const ZZ = (Z * Z) % p;
  const run = (R.x * ZZ - X) % p;
  const rise = (R.y * ZZ * Z - Y) % p;
  const runSquared = (run * run) % p;
  const runCubed = (runSquared * run) % p;
  const V = (X * runSquared) % p;
  const X3 = (rise * rise - runCubed - 2n * V) % p;
  const Y3 = (rise * (V - X3) - Y * runCubed) % p;
  const Z3 = (Z * run) % p;
  return [
    [X3, Y3, Z3],
    [(rise * (Q.x + R.x) - R.y * Z3) % p, (Q.y * Z3) % p],
  ];
}

/** The Tate-Lichtenbaum pairing by Miller's algorithm (RFC 6508 3.2). It is symmetric. */
export function pairing(R: Affine, Q: Affine): bigint {
  let value: Element = [1n, 0n];
  let C: Jacobian = [R.x, R.y, 1n];
  let line: Element;
  for (const bit of (q - 1n).toString(2).slice(1)) {
    [C, line] = double(C, Q);
    value = multiply(square(value), line);
    if (bit === '0') continue;
    [C, line] = add(C, R, Q);
    value = multiply(value, line);
  }
  // To the power (p + 1) / q, which is 4.
  return represent(square(square(value)));
}
