/*
 * The RTP packets of one talk burst, in the order in which they came. Each is written as:
 *
 *     | milliseconds since the burst began (16) | octet-aligned (1) | length (15) | the packet |
 */
const headLength = 4;
const octetAlignedBit = 0x8000;

export interface LoggedPacket {
  readonly offset: number;
  readonly octetAligned: boolean;
  readonly packet: Buffer;
}

export class PacketLog {
  /** Some 4 s of speech. */
  #bytes = Buffer.allocUnsafe(16_384);
  #length = 0;

  get length(): number {
    return this.#length;
  }

  /** Copies the packet. */
  add(packet: Buffer, offset: number, octetAligned: boolean): void {
    const end = this.#length + headLength + packet.length;
    if (end > this.#bytes.length) this.#bytes = Buffer.concat([this.#bytes], 2 * end);
    this.#bytes.writeUInt16BE(Math.max(0, Math.min(offset, 0xffff)), this.#length);
    this.#bytes.writeUInt16BE(packet.length | (octetAligned ? octetAlignedBit : 0), this.#length + 2);
    this.#bytes.set(packet, this.#length + headLength);
    this.#length = end;
  }

  /** In memory of its own, so that it can go to another thread. */
  bytes(): Uint8Array {
    return new Uint8Array(this.#bytes.subarray(0, this.#length));
  }
}

export function* readPacketLog(log: Buffer): Iterable<LoggedPacket> {
  for (let at = 0; at + headLength <= log.length;) {
    const [offset, word] = [log.readUInt16BE(at), log.readUInt16BE(at + 2)];
    const start = at + headLength;
    at = start + (word & ~octetAlignedBit);
    yield { offset, octetAligned: word >= octetAlignedBit, packet: log.subarray(start, at) };
  }
}
