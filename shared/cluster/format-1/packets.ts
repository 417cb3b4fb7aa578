import { type Fields, renameField } from './difference.ts';
import { envelopeDown, envelopeUp } from './envelopes.ts';

/** The subjects on which format 1 sends packets. */
const carriesPackets = (subject: string): boolean => /^(?:shard|edge|media)\./.test(subject);

/** What a bus message of format 1 holds, in format 2. Heartbeats, questions and topics are the same in both. */
export function packetUp(subject: string, packet: unknown): unknown {
  if (subject.startsWith('receipts.'))
    return (packet as Fields[]).map((one) => renameField(one, 'lane', 'destination'));
  if (!carriesPackets(subject)) return packet;
  const { lane, parcels, ...rest } = packet as Fields;
  return { ...rest, destination: lane, envelopes: (parcels as Fields[]).map(envelopeUp) };
}

export function packetDown(subject: string, packet: unknown): unknown {
  if (subject.startsWith('receipts.'))
    return (packet as Fields[]).map((one) => renameField(one, 'destination', 'lane'));
  if (!carriesPackets(subject)) return packet;
  const { destination, envelopes, ...rest } = packet as Fields;
  return { ...rest, lane: destination, parcels: (envelopes as Fields[]).map(envelopeDown) };
}
