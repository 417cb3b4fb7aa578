import fc from 'fast-check';

/** Hex digits, with white space and `#` comments. */
export function hex(text: string) {
  return Buffer.from(text.replace(/#.*/g, '').replace(/\s/g, ''), 'hex');
}

export function seeded<Value>(values: fc.Arbitrary<Value>, check: (value: Value) => unknown, numRuns = 400) {
  fc.assert(
    fc.property(values, (value) => void check(value)),
    { seed: 24380, numRuns },
  );
}

export const bytes = (minLength: number, maxLength = minLength) =>
  fc.uint8Array({ minLength, maxLength }).map((array) => Buffer.from(array));

/** Valid packets with some octets changed or the end cut off, and plain noise. */
export function mutations(valid: fc.Arbitrary<Buffer>) {
  const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 });
  const damaged = fc.tuple(valid, changes, fc.option(fc.nat(), { freq: 2 })).map(([packet, changes, cut]) => {
    const copy = Buffer.from(packet);
    for (const [at, octet] of changes) copy[at % copy.length] = octet;
    return cut === null ? copy : copy.subarray(0, cut % copy.length);
  });
  return fc.oneof({ arbitrary: damaged, weight: 4 }, bytes(0, 80));
}
