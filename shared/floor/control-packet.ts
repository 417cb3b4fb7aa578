import { decodeAppPackets } from './app-packet.ts';
import { type CallMessage, decodeCallMessage } from './call-message.ts';
import { decodeFloorMessage, type FloorMessage } from './floor-message.ts';

export type ControlPacket = { readonly ssrc: number } & (
  { readonly name: 'MCPT'; readonly message: FloorMessage } | { readonly name: 'MCPC'; readonly message: CallMessage }
);

/** The messages in a datagram from the floor port: none if it has only reports. Throws ControlPacketError. */
export function decodeControlPackets(datagram: Buffer): ControlPacket[] {
  const packets: ControlPacket[] = [];
  for (const packet of decodeAppPackets(datagram)) {
    const { name, ssrc } = packet;
    if (name === 'MCPT') {
      const message = decodeFloorMessage(packet);
      if (message) packets.push({ name, ssrc, message });
    } else if (name === 'MCPC') {
      const message = decodeCallMessage(packet);
      if (message) packets.push({ name, ssrc, message });
    }
  }
  return packets;
}
