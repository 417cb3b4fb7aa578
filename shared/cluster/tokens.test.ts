import { expect, test } from 'vitest';
import { actorKinds, type Address } from '../messages/address.ts';
import { secureRandom } from '../system/random.ts';
import { SealedTokens } from './tokens.ts';

const secret = Buffer.alloc(32, 7);
const key = '0123456789abcdef0123';

test('a token leads any node with the secret to its actor, never repeats, and does not show the actor', () => {
  const [minter, reader] = [new SealedTokens(secret, secureRandom), new SealedTokens(secret, secureRandom)];
  const owners = actorKinds.flatMap((kind) => Array<Address>(100).fill(`${kind}.${key}`));
  const tokens = owners.map((owner) => minter.mint(owner));
  expect(tokens.map((token) => reader.ownerOf(token))).toEqual(owners);
  expect(new Set(tokens.map((token) => token.slice(0, 16))).size).toBe(owners.length);
  expect(tokens.join()).not.toContain(key.slice(0, 10));
  expect(new SealedTokens(Buffer.alloc(32, 8), secureRandom).ownerOf(tokens[0]!)).not.toBe(owners[0]);
});

test('tokens stay as they are, since dialogs hold them across an upgrade', () => {
  expect(new SealedTokens(secret, () => 'ffffffffff').mint(`group.${key}`)).toBe('6ac54747f5c5021dcb8fc8c49cf7dcb6');
});

test('text that is no token leads nowhere, and does not upset the next one', () => {
  const tokens = new SealedTokens(secret, secureRandom);
  const token = tokens.mint(`user.${key}`);
  for (const text of ['', token.slice(2), `${token}00`, 'z'.repeat(32)]) expect(tokens.ownerOf(text)).toBeUndefined();
  expect(tokens.ownerOf(token)).toBe(`user.${key}`);
});
