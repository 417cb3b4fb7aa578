import { createHash } from 'node:crypto';

/** The name and subtype of each message (TS 24.380 8.2.2, 8.3.2). */
const messages = {
  Request: ['MCPT', 0],
  Granted: ['MCPT', 1],
  Taken: ['MCPT', 2],
  Deny: ['MCPT', 3],
  Release: ['MCPT', 4],
  Idle: ['MCPT', 5],
  Revoke: ['MCPT', 6],
  QueuePositionRequest: ['MCPT', 8],
  QueuePositionInfo: ['MCPT', 9],
  Ack: ['MCPT', 10],
  Connect: ['MCPC', 0],
  Disconnect: ['MCPC', 1],
  Acknowledge: ['MCPC', 2],
} as const;

export type ControlType = keyof typeof messages;

/** Each value's field ID, its offset in that field, and its size in octets; a size of 0 is text to the field's end. */
const layouts: Record<string, Record<string, readonly [id: number, offset: number, size: number]>> = {
  MCPT: {
    priority: [0, 0, 1],
    duration: [1, 0, 2],
    cause: [2, 0, 2],
    position: [3, 0, 1],
    queuePriority: [3, 1, 1],
    talker: [4, 0, 0],
    permission: [5, 0, 2],
    user: [6, 0, 0],
    sequence: [8, 0, 2],
    source: [10, 0, 2],
    acknowledges: [12, 0, 1],
    indicator: [13, 0, 2],
    talkerSsrc: [14, 0, 4],
  },
  MCPC: {
    audioLine: [0, 0, 1],
    controlLine: [0, 1, 1],
    sessionType: [1, 0, 1],
    session: [1, 1, 0],
    warning: [2, 0, 0],
    group: [3, 0, 0],
    answerState: [4, 0, 2],
    inviter: [5, 0, 0],
    reason: [6, 0, 2],
    cause: [7, 0, 2],
    invited: [8, 0, 0],
  },
};

/** Values by the names in `layouts`. To send any other field, give its ID and its octets: `{ 11: trackInfo }`. */
export type ControlValues = Record<string, number | string | Buffer>;

export interface ControlPacket {
  readonly type: ControlType | 'unknown';
  readonly subtype: number;
  readonly wantsAck: boolean;
  readonly ssrc: number;
  readonly values: ControlValues;
  /** Every field by its ID, in the order of the packet. */
  readonly fields: Map<number, Buffer>;
}

export function buildControl(type: ControlType, ssrc: number, values: ControlValues = {}, wantsAck = false) {
  const [name, subtype] = messages[type];
  const fields = new Map<number, Buffer>();
  for (const [key, value] of Object.entries(values)) {
    if (Buffer.isBuffer(value)) {
      fields.set(Number(key), value);
      continue;
    }
    if (!(key in layouts[name])) throw new Error(`${name} has no value named ${key}`);
    const [id, offset, size] = layouts[name][key];
    const field = fields.get(id) ?? Buffer.alloc(size === 4 ? 6 : 2);
    if (size > 0) field.writeUIntBE(Number(value), offset, size);
    fields.set(id, size > 0 ? field : Buffer.concat([field.subarray(0, offset), Buffer.from(String(value))]));
  }
  const padded = [...fields].map(([id, value]) =>
    Buffer.concat([Buffer.from([id, value.length]), value], Math.ceil((value.length + 2) / 4) * 4),
  );
  const packet = Buffer.concat([Buffer.alloc(8), Buffer.from(name), ...padded]);
  packet.set([0x80 | (wantsAck ? 0x10 : 0) | subtype, 204]);
  packet.writeUInt16BE(packet.length / 4 - 1, 2);
  packet.writeUInt32BE(ssrc, 4);
  return packet;
}

/** The APP packets of a datagram. */
export function readControl(datagram: Buffer): ControlPacket[] {
  if (datagram.length < 8 || datagram[0] >> 6 !== 2) return [];
  const end = (datagram.readUInt16BE(2) + 1) * 4;
  const packet = datagram.subarray(0, end);
  return [...(packet[1] === 204 ? [readApp(packet)] : []), ...readControl(datagram.subarray(end))];
}

function readApp(packet: Buffer): ControlPacket {
  const name = packet.toString('latin1', 8, 12);
  const subtype = packet[0] & 0x0f;
  const fields = new Map<number, Buffer>();
  for (let at = 12; at + 4 <= packet.length;) {
    const lengthSize = packet[at] >= 192 ? 2 : 1;
    const start = at + 1 + lengthSize;
    const end = start + packet.readUIntBE(at + 1, lengthSize);
    fields.set(packet[at], packet.subarray(start, end));
    at = Math.ceil(end / 4) * 4;
  }
  const values: ControlValues = {};
  for (const [key, [id, offset, size]] of Object.entries(layouts[name] ?? {})) {
    const field = fields.get(id);
    if (field) values[key] = size > 0 ? field.readUIntBE(offset, size) : field.toString('utf8', offset);
  }
  const types = Object.keys(messages) as ControlType[];
  const type = types.find((key) => messages[key][0] === name && messages[key][1] === subtype) ?? 'unknown';
  return { type, subtype, wantsAck: (packet[0] & 0x10) !== 0, ssrc: packet.readUInt32BE(4), values, fields };
}

export interface RtpPacket {
  readonly payloadType: number;
  readonly marker: boolean;
  readonly sequence: number;
  readonly timestamp: number;
  readonly ssrc: number;
  readonly payload: Buffer;
}

export function buildRtp({ payloadType, marker, sequence, timestamp, ssrc, payload }: RtpPacket) {
  const header = Buffer.alloc(12);
  header.set([0x80, (marker ? 0x80 : 0) | payloadType]);
  header.writeUInt16BE(sequence & 0xffff, 2);
  header.writeUInt32BE(timestamp >>> 0, 4);
  header.writeUInt32BE(ssrc, 8);
  return Buffer.concat([header, payload]);
}

export function readRtp(datagram: Buffer): RtpPacket | undefined {
  if (datagram.length < 12 || datagram[0] >> 6 !== 2) return undefined;
  return {
    payloadType: datagram[1] & 0x7f,
    marker: datagram[1] >= 0x80,
    sequence: datagram.readUInt16BE(2),
    timestamp: datagram.readUInt32BE(4),
    ssrc: datagram.readUInt32BE(8),
    payload: datagram.subarray(12 + 4 * (datagram[0] & 0x0f)),
  };
}

/** A frame of AMR-WB at 12.65 kbit/s, in hex: 253 bits that depend on the seed, then three of padding. */
export function speechFrame(seed: string) {
  const frame = createHash('sha256').update(seed).digest();
  frame[31] &= 0xf8;
  return frame.toString('hex');
}

/** RFC 4867 4.3 and 4.4, for one frame: no mode request, the last entry, frame type 2, good quality. */
export function packSpeech(frame: string, octetAlign: boolean) {
  if (octetAlign) return Buffer.from(`f014${frame}`, 'hex');
  const bits = (0b1111_0_0010_1n << 253n) | (BigInt(`0x${frame}`) >> 3n);
  return Buffer.from((bits << 1n).toString(16), 'hex');
}

/** Throws unless the payload is one such frame in the framing that was agreed. */
export function unpackSpeech(payload: Buffer, octetAlign: boolean) {
  if (payload.length !== (octetAlign ? 34 : 33)) {
    throw new Error(`${payload.length} octets are not one ${octetAlign ? 'octet-aligned' : 'packed'} frame`);
  }
  if (octetAlign) return payload.toString('hex', 2);
  const bits = BigInt.asUintN(253, BigInt(`0x${payload.toString('hex')}`) >> 1n);
  return (bits << 3n).toString(16).padStart(64, '0');
}
