// The application/vnd.3gpp.mcdata-payload body of short data (TS 24.282 15.1.4).
//
//   type 03 | count (1) | for each payload: 78 | length (2) | content type (1) | data
import { decodePoint, encodePoint } from './coordinates.ts';
import type { Location } from './documents.ts';
import { longField, ShortDataError } from './sds-signalling.ts';

/** What a message says. Payloads of other types, such as binary ones, are relayed but not read. */
export interface SdsPayload {
  /** Several texts are joined by line breaks. */
  readonly text?: string;
  /** The code of an enhanced status (14.2). */
  readonly status?: number;
  readonly location?: Location;
}

const [payloadMessage, payloadField] = [0x03, 0x78];
const contentTypes = { text: 0x01, hyperlinks: 0x03, fileUrl: 0x04, location: 0x05, status: 0x06, codedText: 0x0a };
/** By their IANA numbers. Any other is read as UTF-8. */
const characterSets = new Map([
  [4, 'latin1'],
  [1000, 'utf-16be'],
  [1013, 'utf-16be'],
  [1014, 'utf-16le'],
]);

/** `size` counts the data of every payload, which is what the size limits apply to. Throws ShortDataError. */
export function decodePayload(bytes: Buffer): SdsPayload & { readonly size: number } {
  const [type = 0, count = 0] = bytes;
  if (type & 0xc0) throw new ShortDataError('protected short data is not served');
  if (type !== payloadMessage || count === 0) throw new ShortDataError('the payload body holds no data payload');
  let [payload, size, at]: [SdsPayload, number, number] = [{}, 0, 2];
  for (let read = 0; read < count; read++) {
    const end = at + 3 > bytes.length ? Infinity : at + 3 + bytes.readUInt16BE(at + 1);
    if (end > bytes.length || end < at + 4) throw new ShortDataError('the payload is cut short');
    if (bytes[at] !== payloadField) throw new ShortDataError('the payload body has an unknown field');
    payload = withContent(payload, bytes.readUInt8(at + 3), bytes.subarray(at + 4, end));
    size += end - at - 4;
    at = end;
  }
  // What follows the last payload is relayed too, so it counts.
  return { ...payload, size: size + bytes.length - at };
}

function withContent(payload: SdsPayload, type: number, data: Buffer): SdsPayload {
  const withText = (text: string): SdsPayload => ({
    ...payload,
    text: payload.text === undefined ? text : `${payload.text}\n${text}`,
  });
  switch (type) {
    case contentTypes.text:
    case contentTypes.hyperlinks:
    case contentTypes.fileUrl:
      return withText(data.toString());
    case contentTypes.codedText: {
      const characterSet = data.length < 2 ? undefined : characterSets.get(data.readUInt16BE(0));
      return withText(new TextDecoder(characterSet).decode(data.subarray(2)));
    }
    case contentTypes.location:
      return { ...payload, location: decodePoint(data) };
    case contentTypes.status:
      return { ...payload, status: decodeStatus(data) };
    default:
      return payload;
  }
}

/** The coding is unconfirmed, so both candidates are read: decimal digits, and an integer of one or two octets. */
function decodeStatus(data: Buffer): number | undefined {
  const digits = data.toString('latin1');
  if (/^\d{1,5}$/.test(digits)) return Number(digits);
  return data.length === 1 || data.length === 2 ? data.readUIntBE(0, data.length) : undefined;
}

export function encodePayload({ text, status, location }: SdsPayload): Buffer {
  const field = (type: number, data: Buffer): Buffer => longField(payloadField, Buffer.concat([Buffer.of(type), data]));
  const fields = [
    ...(text === undefined ? [] : [field(contentTypes.text, Buffer.from(text))]),
    ...(status === undefined ? [] : [field(contentTypes.status, Buffer.from(String(status)))]),
    ...(location ? [field(contentTypes.location, Buffer.from(encodePoint(location)))] : []),
  ];
  return Buffer.concat([Buffer.of(payloadMessage, fields.length), ...fields]);
}
