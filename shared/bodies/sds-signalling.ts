// The application/vnd.3gpp.mcdata-signalling body of short data (TS 24.282 15.1.2 and 15.1.5).
//
//   message       type 01 | time (5) | conversation ID (16) | message ID (16) | optional fields
//   notification  type 05 | disposition (1) | time (5) | conversation ID (16) | message ID (16) | optional fields
//
// The top two bits of the type mark a message that is protected or signed (TS 33.180 clause 8).
import { type Identity, toIdentity } from '../sip/identity.ts';

/** Short data that cannot be read. The message never repeats the input. */
export class ShortDataError extends Error {
  override readonly name = 'ShortDataError';
}

/** In the order of their codes, which begin at 1. */
const receiptRequests = ['delivery', 'read', 'delivery-and-read'] as const;
const dispositions = ['undelivered', 'delivered', 'read', 'delivered-and-read', 'prevented'] as const;

export type ReceiptRequest = (typeof receiptRequests)[number];
export type Disposition = (typeof dispositions)[number];

interface Heading {
  /** Milliseconds since 1970. The wire has whole seconds. */
  readonly at: number;
  /** UUIDs in lower case. In a notification, those of the message that it is about. */
  readonly conversation: string;
  readonly id: string;
  /** Who sent this message or notification. */
  readonly sender?: Identity;
}

export interface SdsMessage extends Heading {
  readonly type: 'message';
  readonly receipts?: ReceiptRequest;
  /** It is for a program, and is not to be shown. Never written. */
  readonly forApplication?: boolean;
}

export interface SdsNotification extends Heading {
  readonly type: 'notification';
  readonly disposition: Disposition;
}

export type SdsSignalling = SdsMessage | SdsNotification;

const types = { message: 0x01, notification: 0x05 };
const fields = { inReplyTo: 0x21, application: 0x22, sender: 0x51, extendedApplication: 0x7d, receipts: 0x80 };
const headingLength = 37;

/** Throws ShortDataError. */
export function decodeSignalling(bytes: Buffer): SdsSignalling {
  const [type = 0, code = 0] = bytes;
  if (type & 0xc0) throw new ShortDataError('protected short data is not served');
  if (type === types.message) return { type: 'message', ...decodeHeading(bytes.subarray(1)) };
  if (type !== types.notification) throw new ShortDataError('the signalling is no short data message or notification');
  const disposition = dispositions[code - 1];
  if (!disposition) throw new ShortDataError('the notification has a reserved disposition');
  const { receipts, forApplication, ...heading } = decodeHeading(bytes.subarray(2));
  return { type: 'notification', disposition, ...heading };
}

function decodeHeading(bytes: Buffer): Omit<SdsMessage, 'type'> {
  if (bytes.length < headingLength) throw new ShortDataError('the signalling is cut short');
  let optional: Pick<SdsMessage, 'receipts' | 'sender' | 'forApplication'> = {};
  for (let at = headingLength; at < bytes.length;) {
    const id = bytes.readUInt8(at);
    const end = at + fieldLength(bytes, at);
    if (end > bytes.length) throw new ShortDataError('the signalling is cut short');
    if ((id & 0xf0) === fields.receipts) optional = { ...optional, receipts: decodeReceiptRequest(id & 0x0f) };
    if (id === fields.sender) optional = { ...optional, sender: toIdentity(bytes.toString('utf8', at + 3, end)) };
    if (id === fields.application || id === fields.extendedApplication)
      optional = { ...optional, forApplication: true };
    at = end;
  }
  return { at: bytes.readUIntBE(0, 5) * 1000, conversation: uuidAt(bytes, 5), id: uuidAt(bytes, 21), ...optional };
}

/** With its identifier. A field that we do not know is one octet if its top bit is set, and otherwise has a length. */
function fieldLength(bytes: Buffer, at: number): number {
  const id = bytes.readUInt8(at);
  if (id & 0x80) return 1;
  if (id === fields.inReplyTo) return 17;
  if (id === fields.application) return 2;
  return at + 3 > bytes.length ? 3 : 3 + bytes.readUInt16BE(at + 1);
}

function decodeReceiptRequest(code: number): ReceiptRequest {
  const request = receiptRequests[code - 1];
  if (!request) throw new ShortDataError('the message has a reserved disposition request');
  return request;
}

function uuidAt(bytes: Buffer, at: number): string {
  return bytes.toString('hex', at, at + 16).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

export function encodeSignalling(signalling: SdsSignalling): Buffer {
  const { type, at, conversation, id, sender } = signalling;
  const time = Buffer.alloc(5);
  time.writeUIntBE(Math.floor(at / 1000), 0, 5);
  const request = type === 'message' ? signalling.receipts : undefined;
  return Buffer.concat([
    Buffer.of(types[type], ...(type === 'notification' ? [dispositions.indexOf(signalling.disposition) + 1] : [])),
    time,
    Buffer.from((conversation + id).replaceAll('-', ''), 'hex'),
    Buffer.from(request ? [fields.receipts | (receiptRequests.indexOf(request) + 1)] : []),
    ...(sender ? [longField(fields.sender, Buffer.from(sender))] : []),
  ]);
}

/** Format TLV-E: an identifier, two octets of length, and the value. */
export function longField(id: number, value: Buffer): Buffer {
  return Buffer.concat([Buffer.of(id, value.length >> 8, value.length & 0xff), value]);
}
