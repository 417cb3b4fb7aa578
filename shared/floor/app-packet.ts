/** The bytes are no RTCP packet, or a value does not fit its field. */
export class ControlPacketError extends Error {
  override readonly name = 'ControlPacketError';
}

/** An RTCP APP packet whose data is a list of fields (TS 24.380 8.1.2). */
export interface AppPacket<Item = Field> {
  readonly name: string;
  readonly subtype: number;
  readonly ssrc: number;
  readonly fields: readonly Item[];
}

export interface Field {
  readonly id: number;
  readonly value: Buffer;
}

export interface ReceivedField extends Field {
  /** The value with the padding that follows it. */
  readonly padded: Buffer;
}

/** In the subtype: the sender wants an acknowledgement. */
export const ackBit = 0x10;

const appType = 204;
const headerLength = 12;
const firstLongField = 192;

export const paddedLength = (length: number): number => (length + 3) & ~3;
const fieldHeaderLength = (id: number): number => (id >= firstLongField ? 3 : 2);

/**
 * The APP packets of a datagram, which may be compound: reports and SDES are passed over.
 *
 *     |V=2|P| subtype |    PT=204     |    length in words, less 1    |
 *     |                             SSRC                              |
 *     |                      name: MCPT or MCPC                       |
 *     |   field ID    | length (1, 2) | value, padded to a whole word :
 */
export function decodeAppPackets(datagram: Buffer): AppPacket<ReceivedField>[] {
  const packets: AppPacket<ReceivedField>[] = [];
  let start = 0;
  do {
    const next = start + rtcpLength(datagram, start);
    const first = datagram.readUInt8(start);
    if (datagram[start + 1] === appType) {
      const end = first & 0x20 ? next - datagram.readUInt8(next - 1) : next;
      if (end - start < headerLength) throw new ControlPacketError('an APP packet is shorter than its header');
      packets.push({
        name: datagram.toString('latin1', start + 8, start + headerLength),
        subtype: first & 0x1f,
        ssrc: datagram.readUInt32BE(start + 4),
        fields: decodeFields(datagram, start + headerLength, end),
      });
    }
    start = next;
  } while (start < datagram.length);
  return packets;
}

/** Whether the first packet of a datagram is an APP packet, and not a report. */
export function isAppPacket(datagram: Buffer): boolean {
  return datagram[1] === appType;
}

function rtcpLength(datagram: Buffer, start: number): number {
  if (datagram.length - start < 4) throw new ControlPacketError('an RTCP header is cut short');
  if (datagram.readUInt8(start) >> 6 !== 2) throw new ControlPacketError('the RTCP version is not 2');
  const length = (datagram.readUInt16BE(start + 2) + 1) * 4;
  if (start + length > datagram.length) throw new ControlPacketError('an RTCP packet is longer than its datagram');
  return length;
}

/** 8.1.4: a field that overruns the packet is left out, and those before it stand. */
function decodeFields(datagram: Buffer, start: number, end: number): ReceivedField[] {
  const fields: ReceivedField[] = [];
  while (start < end) {
    const id = datagram.readUInt8(start);
    const header = fieldHeaderLength(id);
    if (start + header > end) break;
    const length = datagram.readUIntBE(start + 1, header - 1);
    if (start + header + length > end) break;
    const next = start + paddedLength(header + length);
    const value = datagram.subarray(start + header, start + header + length);
    const padded = next === start + header + length ? value : datagram.subarray(start + header, Math.min(next, end));
    fields.push({ id, value, padded });
    start = next;
  }
  return fields;
}

export function encodeAppPacket({ name, subtype, ssrc, fields }: AppPacket): Buffer {
  let length = headerLength;
  for (const { id, value } of fields) {
    const header = fieldHeaderLength(id);
    if (value.length >= 256 ** (header - 1)) {
      throw new ControlPacketError(`${name} field ${id} cannot hold ${value.length} octets`);
    }
    length += paddedLength(header + value.length);
  }
  const packet = Buffer.allocUnsafe(length).fill(0);
  packet[0] = 0x80 | subtype;
  packet[1] = appType;
  packet.writeUInt16BE(length / 4 - 1, 2);
  packet.writeUInt32BE(ssrc >>> 0, 4);
  packet.write(name, 8, 4, 'latin1');
  let at = headerLength;
  for (const { id, value } of fields) {
    const header = fieldHeaderLength(id);
    packet[at] = id;
    packet.writeUIntBE(value.length, at + 1, header - 1);
    packet.set(value, at + header);
    at += paddedLength(header + value.length);
  }
  return packet;
}

/** A copy of an encoded APP packet with another SSRC in its header, for a receiver that gave mc_floor_ssrc. */
export function withSsrc(packet: Buffer, ssrc: number): Buffer {
  const copy = Buffer.from(packet);
  copy.writeUInt32BE(ssrc >>> 0, 4);
  return copy;
}
