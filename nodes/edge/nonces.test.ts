import fc from 'fast-check';
import { expect, it } from 'vitest';
import { networkOf } from '../../shared/security/token-buckets.ts';
import type { Credentials } from '../../shared/sip/digest.ts';
import { VirtualClock } from '../../test/support/virtual-clock.ts';
import { Nonces } from './nonces.ts';

it('never takes one nonce and count twice, however little it can remember', () => {
  const steps = fc.array(fc.tuple(fc.nat(12), fc.integer({ min: 1, max: 3 }), fc.nat(40_000)), { size: 'medium' });
  const neverTwice = fc.property(steps, (uses) => {
    const clock = new VirtualClock();
    const nonces = new Nonces(clock, 2);
    const issued: string[] = [];
    const taken = new Set<string>();
    for (const [index, count, pause] of uses) {
      const isNew = issued[index] === undefined;
      const nonce = (issued[index] ??= nonces.issue('a'));
      const credentials = { nonce, counted: { nc: `0000000${count}`, cnonce: 'c' } } as Credentials;
      const fresh = nonces.isFresh(credentials, 'a');
      if (isNew) expect(fresh).toBe(true);
      if (taken.has(nonce + count)) expect(fresh).toBe(false);
      if (fresh) {
        nonces.use(credentials);
        taken.add(nonce + count);
      }
      clock.advance(pause);
    }
  });
  fc.assert(neverTwice, { seed: 1, numRuns: 200 });
});

it('counts the addresses of an IPv6 /64 as one source', () => {
  const addresses = ['2001:db8::1', '2001:db8:0:0:1:2:3:4', '2001:db8:0:1::1', '::1', '192.0.2.1'];
  expect(addresses.map(networkOf)).toEqual(['2001:db8:0:0', '2001:db8:0:0', '2001:db8:0:1', '0:0:0:0', '192.0.2.1']);
});
