import { noBody, type SipMessage } from './message.ts';
import { checkSize, findBody, type Head, maxMessageSize, parseHead, skipBlankLines, withBody } from './parse.ts';

/** RFC 5626 4.4.1: two CRLFs between messages are a ping, and one is a pong. */
export type Frame = SipMessage | 'ping' | 'pong';

/** Cuts a byte stream into messages (RFC 3261 18.3). Each byte is scanned once, however the stream is split. */
export class Framer {
  /** The bytes that wait are `#store[#start..#end]`. */
  #store: Buffer = noBody;
  #start = 0;
  #end = 0;
  #scanned = 0;
  #head: Head | undefined;
  #headBytes = 0;
  #blankLines = 0;

  /** Whether a message has begun and not ended. */
  get partial(): boolean {
    return this.#head !== undefined || this.#end > this.#start;
  }

  /** About how much memory the unfinished message takes. A parsed header costs more than its text. */
  get heldBytes(): number {
    return this.#store.length + (this.#head ? 2 * this.#headBytes + 100 * this.#head.message.headers.length : 0);
  }

  push(chunk: Buffer): void {
    const waiting = this.#end - this.#start;
    if (waiting === 0) {
      [this.#store, this.#start, this.#end] = [chunk, 0, chunk.length];
      return;
    }
    if (this.#end + chunk.length > this.#store.length) {
      const larger = Buffer.allocUnsafe(2 * waiting + chunk.length);
      this.#store.copy(larger, 0, this.#start, this.#end);
      [this.#store, this.#start, this.#end] = [larger, 0, waiting];
    }
    this.#end += chunk.copy(this.#store, this.#end);
  }

  /** Undefined until more bytes come. After a SipSyntaxError the stream cannot be read any further. */
  next(): Frame | undefined {
    if (this.#head === undefined) {
      const keepAlive = this.#keepAlive();
      if (keepAlive !== undefined) return keepAlive;
      this.#head = this.#readHead();
      if (this.#head === undefined) return undefined;
    }
    const { message, contentLength = 0 } = this.#head;
    if (this.#end - this.#start < contentLength) return undefined;
    const body = this.#waiting().subarray(0, contentLength);
    this.#head = undefined;
    this.#take(contentLength);
    return withBody(message, body);
  }

  #keepAlive(): 'ping' | 'pong' | undefined {
    const bytes = this.#waiting();
    const length = skipBlankLines(bytes, 0);
    const before = this.#blankLines;
    for (let index = 0; index < length; index++) if (bytes[index] === 10) this.#blankLines++;
    this.#take(length);
    if (this.#blankLines === before) return undefined;
    if (this.#blankLines === 1) return 'pong';
    this.#blankLines = 0;
    return 'ping';
  }

  #readHead(): Head | undefined {
    const bytes = this.#waiting();
    const length = findBody(bytes, this.#scanned);
    if (length === undefined && bytes.length <= maxMessageSize) {
      this.#scanned = Math.max(0, bytes.length - 2);
      return undefined;
    }
    const text = bytes.subarray(0, length);
    const head = parseHead(text);
    checkSize(head.message, text.length, head.contentLength ?? 0);
    this.#headBytes = text.length;
    this.#scanned = 0;
    this.#blankLines = 0;
    this.#take(text.length);
    return head;
  }

  #waiting(): Buffer {
    return this.#store.subarray(this.#start, this.#end);
  }

  #take(length: number): void {
    this.#start += length;
    if (this.#start === this.#end) [this.#store, this.#start, this.#end] = [noBody, 0, 0];
  }
}
