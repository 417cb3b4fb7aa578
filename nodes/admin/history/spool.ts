import { createHash, randomUUID } from 'node:crypto';
import { type FileHandle, open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';

const chunkSize = 65_536;

/** Content that is written now and read later, through a temporary file, so that its length costs no memory. */
export class Spool {
  size = 0;
  crc = 0;
  readonly sha256 = createHash('sha256');
  #pending: Buffer[] = [];
  #written = 0;
  #file: FileHandle | undefined;

  async add(content: Buffer | string): Promise<void> {
    const bytes = typeof content === 'string' ? Buffer.from(content) : content;
    this.size += bytes.length;
    this.crc = crc32(bytes, this.crc);
    this.sha256.update(bytes);
    this.#pending.push(bytes);
    if (this.size - this.#written < chunkSize) return;
    await (this.#file ??= await namelessFile()).appendFile(Buffer.concat(this.#pending));
    this.#pending = [];
    this.#written = this.size;
  }

  async *read(): AsyncIterable<Buffer> {
    for (let at = 0; this.#file && at < this.#written;) {
      const { buffer, bytesRead } = await this.#file.read(Buffer.allocUnsafe(chunkSize), 0, chunkSize, at);
      if (bytesRead === 0) throw new Error('a temporary file was cut short');
      at += bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
    yield Buffer.concat(this.#pending);
  }

  async close(): Promise<void> {
    await this.#file?.close();
  }
}

/** Its name is removed at once, so that nothing is left behind even after a crash. */
async function namelessFile(): Promise<FileHandle> {
  const name = join(tmpdir(), `mcptt-export-${randomUUID()}`);
  const file = await open(name, 'wx+', 0o600);
  await rm(name);
  return file;
}
