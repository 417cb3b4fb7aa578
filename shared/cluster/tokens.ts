import { type Cipher, createCipheriv, createDecipheriv, type Decipher } from 'node:crypto';
import type { Tokens } from '../actor/cluster.ts';
import { actorKinds, type Address, keyLength, kindOf } from '../messages/address.ts';
import type { Random } from '../system/random.ts';

const counterAt = 1 + keyLength / 2;
const counterBytes = 16 - counterAt;
const shape = /^[0-9a-f]{32}$/;

/** One AES block: the actor's kind (1 byte), its key (10), and a counter (5) that starts anywhere. */
export class SealedTokens implements Tokens {
  readonly #cipher: Cipher;
  readonly #decipher: Decipher;
  readonly #block = Buffer.alloc(16);
  #counter: number;

  constructor(secret: Buffer, random: Random) {
    this.#cipher = createCipheriv('aes-256-ecb', secret, null).setAutoPadding(false);
    this.#decipher = createDecipheriv('aes-256-ecb', secret, null).setAutoPadding(false);
    this.#counter = parseInt(random(counterBytes), 16);
  }

  mint(owner: Address): string {
    this.#counter = (this.#counter + 1) % 256 ** counterBytes;
    this.#block[0] = actorKinds.indexOf(kindOf(owner));
    this.#block.write(owner.slice(-keyLength), 1, 'hex');
    this.#block.writeUIntBE(this.#counter, counterAt, counterBytes);
    return this.#cipher.update(this.#block).toString('hex');
  }

  ownerOf(token: string): Address | undefined {
    if (!shape.test(token)) return undefined;
    this.#block.write(token, 'hex');
    const plain = this.#decipher.update(this.#block);
    const kind = actorKinds[plain.readUInt8(0)];
    return kind && `${kind}.${plain.toString('hex', 1, counterAt)}`;
  }
}
