import { createRequire } from 'node:module';
import { constants } from 'node:os';
import type * as Koffi from 'koffi';
import type { HostPort } from '../../../shared/address/host-port.ts';
import type { Port } from './port.ts';
import { socketAddress, socketAddressWords } from './socket-address.ts';

/** Linux's sendmmsg(2), called through koffi. */
export interface Sendmmsg {
  /** Returns how many messages were sent, or -1. */
  call(descriptor: number, messages: bigint, count: number, flags: number): number;
  errno(): number;
  addressOf(memory: Uint8Array): bigint;
}

/** Throws an error that says why this machine cannot make the call. */
export function loadSendmmsg(sample: Port): Sendmmsg {
  // The structures below are those of a little-endian machine with 64-bit pointers.
  if (process.platform !== 'linux' || !['x64', 'arm64'].includes(process.arch))
    throw new Error('it needs Linux on x64 or arm64');
  if (sample.descriptor === undefined) throw new Error("this version of Node does not reveal a socket's descriptor");
  const koffi = createRequire(import.meta.url)('koffi') as typeof Koffi;
  const call = koffi.load(null).func('int sendmmsg(int, void *, unsigned int, int)') as Sendmmsg['call'];
  return { call, errno: () => koffi.errno(), addressOf: (memory) => koffi.address(memory) };
}

const maxMessages = 256;
const payloadBytes = 2 ** 17;

/**
 * One block of memory holds four arrays. Offsets are in 32-bit words.
 *
 *     struct mmsghdr  |  name  | namelen |  iov  | iovlen | control | controllen | flags |  len  |   2 words each
 *     struct iovec    |  base  |   len   |                                                           2 words each
 *     the destination of each message, then the bytes of each distinct packet
 */
const header = { words: 16, name: 0, nameLength: 2, vector: 4, vectorCount: 6 };
const vector = { words: 4, base: 0, length: 2 };
const vectorsAt = maxMessages * header.words;
const namesAt = vectorsAt + maxMessages * vector.words;
const payloadsAt = namesAt + maxMessages * socketAddressWords;

/** Datagrams for one socket, which leave in one system call. */
export class SendBatch {
  readonly #native: Sendmmsg;
  readonly #words = new Uint32Array(payloadsAt + payloadBytes / 4);
  readonly #bytes = new Uint8Array(this.#words.buffer);
  readonly #pointer: bigint;
  /** The same as a number: addresses in user space are below 2^53. */
  readonly #address: number;
  readonly #packets: Buffer[] = [];
  readonly #targets: HostPort[] = [];
  #port: Port | undefined;
  #count = 0;
  /** Where the last packet's bytes begin and end. A packet to many listeners is copied once. */
  #packetAt = 0;
  #payloadsEnd = 4 * payloadsAt;

  constructor(native: Sendmmsg) {
    this.#native = native;
    this.#pointer = native.addressOf(this.#bytes);
    this.#address = Number(this.#pointer);
    for (let index = 0; index < maxMessages; index++) {
      const at = index * header.words;
      this.#setPointer(at + header.name, 4 * (namesAt + index * socketAddressWords));
      this.#setPointer(at + header.vector, 4 * (vectorsAt + index * vector.words));
      this.#words[at + header.vectorCount] = 1;
    }
  }

  /** Sends what was added before if that is for another port, or if there is no room. */
  add(port: Port, packet: Buffer, target: HostPort): void {
    const name = socketAddress(target, port.family);
    if (!name) return;
    const isFull = this.#count === maxMessages || this.#payloadsEnd + packet.length > this.#bytes.length;
    if (port !== this.#port || isFull) this.flush();
    const index = this.#count++;
    if (index === 0 || packet !== this.#packets[index - 1]) {
      this.#packetAt = this.#payloadsEnd;
      this.#bytes.set(packet, this.#packetAt);
      this.#payloadsEnd += packet.length;
    }
    this.#port = port;
    this.#packets[index] = packet;
    this.#targets[index] = target;
    const words = this.#words;
    const nameAt = namesAt + index * socketAddressWords;
    for (let word = 0; word < name.length; word++) words[nameAt + word] = name[word] ?? 0;
    words[index * header.words + header.nameLength] = 4 * name.length;
    this.#setPointer(vectorsAt + index * vector.words + vector.base, this.#packetAt);
    words[vectorsAt + index * vector.words + vector.length] = packet.length;
  }

  flush(): void {
    const port = this.#port;
    const count = this.#count;
    if (port?.descriptor === undefined || count === 0) return;
    this.#count = 0;
    this.#payloadsEnd = 4 * payloadsAt;
    for (let done = 0; done < count;) {
      const first = done === 0 ? this.#pointer : this.#pointer + BigInt(4 * header.words * done);
      const sent = this.#native.call(port.descriptor, first, count - done, 0);
      if (sent > 0) done += sent;
      else if (this.#native.errno() === constants.errno.EAGAIN) return this.#sendWhenWritable(port, done, count);
      // The system refuses this one destination, as when it has no route there. The others must still be served.
      else done++;
    }
  }

  #sendWhenWritable(port: Port, from: number, to: number): void {
    for (let index = from; index < to; index++) {
      const [packet, target] = [this.#packets[index], this.#targets[index]];
      if (packet && target) port.sendWhenWritable(packet, target);
    }
  }

  #setPointer(word: number, byteOffset: number): void {
    const address = this.#address + byteOffset;
    this.#words[word] = address >>> 0;
    this.#words[word + 1] = address / 2 ** 32;
  }
}
