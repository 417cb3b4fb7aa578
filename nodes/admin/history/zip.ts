import { crc32 } from 'node:zlib';
import { Spool } from './spool.ts';

/** A field of this value says that the true one is in a ZIP64 record. */
const full = 0xffffffff;
const utf8Names = 0x0800;

/** Little-endian fields, each given as its width in bytes and its value. */
function fields(...all: (readonly [2 | 4 | 8, number])[]): Buffer {
  return Buffer.concat(
    all.map(([width, value]) => {
      const bytes = Buffer.alloc(8);
      bytes.writeBigUInt64LE(BigInt(value));
      return bytes.subarray(0, width);
    }),
  );
}

function dosTime(at: number): number {
  const time = new Date(at);
  const year = Math.max(0, Math.min(127, time.getUTCFullYear() - 1980));
  const day = (year << 9) | ((time.getUTCMonth() + 1) << 5) | time.getUTCDate();
  return day * 0x10000 + ((time.getUTCHours() << 11) | (time.getUTCMinutes() << 5) | (time.getUTCSeconds() >> 1));
}

/**
 * Writes a ZIP archive, uncompressed, as a stream. Its central directory waits in a temporary file, where the ZIP
 * libraries keep it in memory. ZIP64 records are added where a size, an offset or the count needs them.
 */
export class ZipWriter {
  readonly #directory = new Spool();
  #offset = 0;
  #count = 0;

  async *file(path: string, at: number, content: Buffer | Spool): AsyncIterable<Buffer> {
    const [size, crc] = content instanceof Spool ? [content.size, content.crc] : [content.length, crc32(content)];
    const name = Buffer.from(path);
    const large = size >= full || this.#offset >= full;
    const short = (value: number): readonly [4, number] => [4, large ? full : value];
    const zip64 = (...values: number[]): Buffer =>
      large ? fields([2, 1], [2, 8 * values.length], ...values.map((value) => [8, value] as const)) : Buffer.alloc(0);
    const version = large ? 45 : 20;
    // Version needed, flags, method, time, CRC, both sizes, and the lengths of the name and the extra field.
    const common = (extra: Buffer): Buffer =>
      Buffer.concat([
        fields([2, version], [2, utf8Names], [2, 0], [4, dosTime(at)], [4, crc]),
        fields(short(size), short(size), [2, name.length], [2, extra.length]),
      ]);
    const [local, central] = [zip64(size, size), zip64(size, size, this.#offset)];
    const header = Buffer.concat([fields([4, 0x04034b50]), common(local), name, local]);
    // Comment length, disk, and internal and external attributes.
    const place = fields([2, 0], [2, 0], [2, 0], [4, 0], short(this.#offset));
    await this.#directory.add(
      Buffer.concat([fields([4, 0x02014b50], [2, version]), common(central), place, name, central]),
    );
    this.#offset += header.length + size;
    this.#count++;
    yield header;
    if (content instanceof Spool) yield* content.read();
    else yield content;
  }

  async *end(): AsyncIterable<Buffer> {
    const [count, size, start] = [this.#count, this.#directory.size, this.#offset];
    yield* this.#directory.read();
    if (count >= 0xffff || start + size >= full) {
      yield fields(
        [4, 0x06064b50],
        [8, 44],
        [2, 45],
        [2, 45],
        [4, 0],
        [4, 0],
        [8, count],
        [8, count],
        [8, size],
        [8, start],
      );
      yield fields([4, 0x07064b50], [4, 0], [8, start + size], [4, 1]);
    }
    const entries = [2, Math.min(count, 0xffff)] as const;
    yield fields(
      [4, 0x06054b50],
      [4, 0],
      entries,
      entries,
      [4, Math.min(size, full)],
      [4, Math.min(start, full)],
      [2, 0],
    );
  }

  close(): Promise<void> {
    return this.#directory.close();
  }
}
