import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { causeOf, codeOf, InputError } from './problem.ts';

export interface TextOptions {
  /** For a file that has no byte-order mark, such as `windows-1250`. */
  readonly encoding?: string;
  readonly warn?: (message: string) => void;
}

/** Just under the longest string that V8 can hold. */
const maxFileBytes = 500 * 2 ** 20;

export function readInputFile(file: string): Buffer {
  try {
    if (statSync(file).size <= maxFileBytes) return readFileSync(file);
  } catch (error) {
    throw new InputError(`${file}: ${codeOf(error) === 'ENOENT' ? 'there is no such file' : causeOf(error)}`);
  }
  throw new InputError(`${file}: the file is larger than the limit of 500 MB`);
}

/** The text of a file however an editor or spreadsheet saved it, with LF line ends. `name` is for messages. */
export function decodeText(bytes: Buffer, name: string, options: TextOptions = {}): string {
  if (/^(504b0304|d0cf11e0)/.test(bytes.toString('hex', 0, 4))) {
    throw new InputError(`${name}: this is a workbook or an archive, not text; save it as CSV`);
  }
  const encoding = markedEncoding(bytes) ?? options.encoding ?? (isUtf8(bytes) ? 'utf-8' : undefined);
  if (encoding === undefined) refuseOtherCodePages(bytes.toString('latin1'), name);
  const decoded = decode(bytes, encoding ?? 'windows-1252', name);
  // Concatenated files keep each one's byte-order mark, and DOS programs end a file with Ctrl-Z.
  const text = (decoded.endsWith('\x1a') ? decoded.slice(0, -1) : decoded)
    .replace(/\r\r?\n|\r/g, '\n')
    .replace(/^\ufeff+/gm, '');
  if (text.includes('\0')) throw new InputError(`${name}, line ${lineAt(text, text.indexOf('\0'))}: this is not text`);
  if (/^\s*```/.test(text)) throw new InputError(`${name}: remove the \`\`\` lines that were copied with the text`);
  if (encoding === undefined) {
    const at = text.search(/[\u0080-\uffff]/);
    options.warn?.(
      `${name}, line ${lineAt(text, at)}: not UTF-8, so read as Windows-1252, which gives "${text.charAt(at)}" here; ` +
        'if that is wrong, save the file as UTF-8',
    );
  }
  return text;
}

export function lineAt(text: string, offset: number): number {
  let line = 1;
  for (let at = text.indexOf('\n'); at >= 0 && at < offset; at = text.indexOf('\n', at + 1)) line++;
  return line;
}

/** Western text has its accented letters one or two at a time, and never in the pairs that UTF-8 makes of them. */
function refuseOtherCodePages(octets: string, name: string): void {
  if (/[\xc3\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]/.test(octets) && !/[\x80-\xff]{8}/.test(octets)) {
    const line = octets.split('\n').findIndex((one) => !isUtf8(Buffer.from(one, 'latin1'))) + 1;
    throw new InputError(
      `${name}, line ${line}: this line is not UTF-8, as the rest seems to be; type its accents again`,
    );
  }
  const run = octets.search(/[\x80-\x9f\xa1-\xff]{4}/);
  if (run < 0) return;
  throw new InputError(
    `${name}, line ${lineAt(octets, run)}: this is neither UTF-8 nor Western text; save the file as UTF-8 ` +
      'or, for an import, name its code page with --encoding',
  );
}

/** By the byte-order mark or, as these files begin in ASCII, by where the zero bytes fall. */
function markedEncoding(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 4);
  if (start.startsWith('efbbbf')) return 'utf-8';
  if (/^(fffe0000|0000feff|..000000|000000..)/.test(start)) return 'utf-32';
  if (/^(fffe|..00..00)/.test(start)) return 'utf-16le';
  return /^(feff|00..00)/.test(start) ? 'utf-16be' : undefined;
}

function decode(bytes: Buffer, encoding: string, name: string): string {
  try {
    const decoder = new TextDecoder(encoding, { fatal: true });
    if (decoder.encoding === 'utf-8') return decoder.decode(bytes);
    // Unless it streams, Node 20 reads Windows-1252 as Latin-1 and loses the euro sign and curly quotes.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch (error) {
    const known = codeOf(error) !== 'ERR_ENCODING_NOT_SUPPORTED';
    const cause = known ? `the file is not valid ${encoding}` : `the encoding ${encoding} cannot be read`;
    throw new InputError(`${name}: ${cause}; save the file as UTF-8`);
  }
}
