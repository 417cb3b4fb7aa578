import type { Socket } from 'node:dgram';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';

const rawIp = 101;
const loopback = [127, 0, 0, 1];

/** Records each datagram that a UDP socket made from now on in this process receives. It needs no privilege. */
export function captureDatagrams() {
  const records: Buffer[] = [];
  const tap = (created: unknown) => {
    const { socket } = created as { socket: Socket };
    socket.on('message', (payload, from) => records.push(record(from.port, socket.address().port, payload)));
  };
  subscribe('udp.socket', tap);
  return {
    /** Ends the capture, and returns it as a pcap file. */
    finish() {
      unsubscribe('udp.socket', tap);
      return pcapOf(records);
    },
  };
}

export function pcapOf(records: Buffer[]) {
  return Buffer.concat([words(0xa1b2c3d4, 0x00020004, 0, 0, 65_535, rawIp), ...records]);
}

export function record(from: number, to: number, payload: Buffer) {
  const now = Date.now();
  const length = 28 + payload.length;
  return Buffer.concat([
    words(Math.floor(now / 1000), (now % 1000) * 1000, length, length),
    words(0x45000000 + length, 0, 0x40110000),
    Buffer.from([...loopback, ...loopback]),
    words(from * 0x10000 + to, (8 + payload.length) * 0x10000),
    payload,
  ]);
}

function words(...values: number[]) {
  const bytes = Buffer.alloc(4 * values.length);
  values.forEach((value, index) => bytes.writeUInt32BE(value, 4 * index));
  return bytes;
}
