import { createCipheriv, createDecipheriv, createHmac, createSecretKey, type KeyObject, randomInt } from 'node:crypto';
import { LRUCache } from 'lru-cache';

/**
 * AES-256-GCM under a key of the receiving node's run, so that a packet is good at one node and for one run only.
 *
 *     |  version  |  sender (48 bits)  |  counter (48 bits)  |  sealed packet  :  tag (128 bits)  |
 */
const version = 1;
const headerLength = 13;
const tagLength = 16;
/** A packet may be overtaken by this many others. */
const replayWindow = 512;
const maxSenders = 1024;

function keyOf(secret: Buffer, receiver: string): KeyObject {
  return createSecretKey(createHmac('sha256', secret).update(`trunk ${version} ${receiver}`).digest());
}

export class Sealer {
  readonly #key: KeyObject;
  readonly #sender = randomInt(2 ** 48 - 1);
  #counter = 0;

  constructor(secret: Buffer, receiver: string) {
    this.#key = keyOf(secret, receiver);
  }

  seal(packet: Buffer): Buffer {
    const header = Buffer.allocUnsafe(headerLength);
    header[0] = version;
    header.writeUIntBE(this.#sender, 1, 6);
    header.writeUIntBE(++this.#counter, 7, 6);
    const cipher = createCipheriv('aes-256-gcm', this.#key, header.subarray(1));
    return Buffer.concat([header, cipher.update(packet), cipher.final(), cipher.getAuthTag()]);
  }
}

export class Opener {
  readonly #key: KeyObject;
  /** For each sender, the highest counter seen at each place of the window. */
  readonly #seen = new LRUCache<number, Float64Array>({ max: maxSenders });

  constructor(secret: Buffer, receiver: string) {
    this.#key = keyOf(secret, receiver);
  }

  /** Undefined if the datagram is forged, damaged or a repeat. */
  open(datagram: Buffer): Buffer | undefined {
    if (datagram.length < headerLength + tagLength || datagram[0] !== version) return undefined;
    const sender = datagram.readUIntBE(1, 6);
    const counter = datagram.readUIntBE(7, 6);
    let seen = this.#seen.get(sender);
    if (counter <= (seen?.[counter % replayWindow] ?? 0)) return undefined;
    const decipher = createDecipheriv('aes-256-gcm', this.#key, datagram.subarray(1, headerLength));
    decipher.setAuthTag(datagram.subarray(-tagLength));
    const packet = decipher.update(datagram.subarray(headerLength, -tagLength));
    try {
      decipher.final();
    } catch {
      return undefined;
    }
    if (!seen) this.#seen.set(sender, (seen = new Float64Array(replayWindow)));
    seen[counter % replayWindow] = counter;
    return packet;
  }
}
