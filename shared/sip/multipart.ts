import { randomUUID } from 'node:crypto';
import { SipSyntaxError } from './error.ts';
import { isToken, parseValue } from './grammar.ts';
import { type RawContent, type Header, header } from './message.ts';
import { findBody } from './parse.ts';

/** One body of a message. */
export interface Part extends RawContent {
  /** The media type in lower case, without parameters. */
  readonly type: string;
}

/** A body to be written. Its headers include Content-Type. */
export interface TextPart {
  readonly headers: readonly Header[];
  readonly text: string;
}

/** A body with too many parts or levels. */
export class MultipartLimitError extends SipSyntaxError {
  /** As counted in `mcptt_limit_refusals_total`. */
  readonly limit: string;

  constructor(cause: string, limit: string) {
    super(cause, 413);
    this.limit = limit;
  }
}

const maxParts = 16;
const maxDepth = 2;
/** RFC 2046 5.1.1 allows 70. A bound of any size keeps the search for delimiters linear. */
const maxBoundaryLength = 200;

const [tab, lf, cr, space, hyphen] = [0x09, 0x0a, 0x0d, 0x20, 0x2d];

/** The bodies of a message in order, the same whether it has one or a multipart (RFC 2046 5.1). Throws SipSyntaxError. */
export function readParts(content: RawContent): Part[] {
  const parts: Part[] = [];
  if (content.body.length > 0) collect(content, 0, parts);
  return parts;
}

function collect({ headers, body }: RawContent, depth: number, parts: Part[]): void {
  const { value, parameters } = parseValue(header({ headers }, 'Content-Type') ?? 'text/plain');
  const type = value.toLowerCase();
  if (!type.startsWith('multipart/')) {
    parts.push({ type, headers, body });
    if (parts.length > maxParts) throw tooManyParts();
    return;
  }
  if (depth === maxDepth)
    throw new MultipartLimitError(`the multipart body is over ${maxDepth} levels deep`, 'multipart-depth');
  const boundary = parameters.get('boundary');
  if (!boundary || boundary.length > maxBoundaryLength) {
    throw new SipSyntaxError('Content-Type has no usable multipart boundary');
  }
  for (const bytes of split(body, Buffer.from(`--${boundary}`))) collect(readPart(bytes), depth + 1, parts);
}

function split(body: Buffer, delimiter: Buffer): Buffer[] {
  const pieces: Buffer[] = [];
  let start: number | undefined;
  for (let at = body.indexOf(delimiter); at >= 0; at = body.indexOf(delimiter, at + delimiter.length)) {
    if (at > 0 && body[at - 1] !== lf) continue;
    let end = at + delimiter.length;
    const closes = body[end] === hyphen && body[end + 1] === hyphen;
    if (closes) end += 2;
    while (body[end] === space || body[end] === tab || body[end] === cr) end++;
    if (end < body.length && body[end] !== lf) continue;
    // The line end ahead of a delimiter belongs to the delimiter.
    if (start !== undefined) pieces.push(body.subarray(start, at - (body[at - 2] === cr ? 2 : 1)));
    if (pieces.length > maxParts) throw tooManyParts();
    if (closes) return pieces;
    start = end + 1;
  }
  throw new SipSyntaxError(`the multipart body has no ${start === undefined ? 'opening' : 'closing'} boundary`);
}

function readPart(bytes: Buffer): RawContent {
  if (bytes[0] === lf || bytes[0] === cr) return { headers: [], body: bytes.subarray(bytes.indexOf(lf) + 1) };
  const bodyStart = findBody(bytes, 0) ?? bytes.length;
  const headers: Header[] = [];
  for (const line of bytes.toString('utf8', 0, bodyStart).split(/\n(?![ \t])/)) {
    if (line === '' || line === '\r') continue;
    const colon = line.indexOf(':');
    const name = line.slice(0, colon).trimEnd();
    if (colon < 0 || !isToken(name)) throw new SipSyntaxError('a part of the multipart body has a malformed header');
    const value = line.slice(colon + 1).trim();
    headers.push([name, value.replace(/[\r\n]/g, '')]);
  }
  return { headers, body: bytes.subarray(bodyStart) };
}

function tooManyParts(): SipSyntaxError {
  return new MultipartLimitError(`the multipart body has over ${maxParts} parts`, 'multipart-parts');
}

/** One part stands alone; several go into multipart/mixed. */
export function writeParts(parts: readonly TextPart[]): TextPart {
  if (parts.length < 2) return parts[0] ?? { headers: [], text: '' };
  const usual = 'mcptt-boundary';
  const boundary = parts.some(({ text }) => text.includes(usual)) ? randomUUID() : usual;
  let text = '';
  for (const part of parts) {
    text += `--${boundary}\r\n`;
    for (const [name, value] of part.headers) text += `${name}: ${value}\r\n`;
    text += `\r\n${part.text}\r\n`;
  }
  return { headers: [['Content-Type', `multipart/mixed;boundary=${boundary}`]], text: `${text}--${boundary}--\r\n` };
}
