import { MikeyError } from './errors.ts';

const parameters = [
  { type: 0, name: 'cipher', value: 6 },
  { type: 1, name: 'key length', value: 16 },
  { type: 4, name: 'salt length', value: 12 },
  { type: 5, name: 'PRF', value: 0 },
  { type: 6, name: 'key derivation rate', value: 0 },
  { type: 20, name: 'AEAD tag length', value: 16 },
];
const authentication = { type: 2, none: 0, rolloverOnly: 4 };
const rolloverRate = 13;
const tagLengths = { srtp: 18, srtcp: 19 };

/** AEAD_AES_128_GCM, the profile of private calls (TS 33.180 E.3). */
export const privateCallPolicy: ReadonlyMap<number, number> = new Map(
  parameters.map(({ type, value }) => [type, value]),
);

/** The same, with the rollover counter in every packet, so that a member who joins late can decrypt at once. */
export const groupCallPolicy: ReadonlyMap<number, number> = new Map([
  ...privateCallPolicy,
  [authentication.type, authentication.rolloverOnly],
  [tagLengths.srtp, 4],
  [tagLengths.srtcp, 0],
]);

/** How often packets carry the rollover counter (RFC 4771, RCCm3): 0 for never. Throws for any other profile. */
export function rolloverRateOf(policy: ReadonlyMap<number, number>): number {
  for (const { type, name, value } of parameters) {
    const asked = policy.get(type) ?? value;
    if (asked !== value) throw new MikeyError('unsupported', `the SRTP ${name} is ${asked}, not ${value}`);
  }
  const algorithm = policy.get(authentication.type) ?? authentication.none;
  if (algorithm === authentication.rolloverOnly) return policy.get(rolloverRate) ?? 1;
  if (algorithm === authentication.none) return 0;
  throw new MikeyError('unsupported', `SRTP authentication algorithm ${algorithm}`);
}
