import { abbreviate, expand } from './abbreviations.ts';
import type { Envelope, OutboxEntry, Packet } from './packet.ts';

/** An effect is first stored and then sent. This keeps its JSON in between, so that it is encoded once. */
const encoded = new WeakMap<Envelope, string>();

export function encodeRecord(name: string, value: unknown): string {
  if (!name.startsWith('o ')) return abbreviate(JSON.stringify(value));
  const entries = (value as OutboxEntry[]).map(({ destination, envelope }) => {
    const text = JSON.stringify(envelope);
    encoded.set(envelope, text);
    return `{"destination":${JSON.stringify(destination)},"envelope":${text}}`;
  });
  return abbreviate(`[${entries.join()}]`);
}

export function decodeRecord(text: string): unknown {
  return JSON.parse(expand(text));
}

export function encodePacket({ node, origin, destination, epoch, after, receipts, envelopes }: Packet): string {
  const head = JSON.stringify({ node, origin, destination, epoch, after, receipts }).slice(0, -1);
  return `${head},"envelopes":[${envelopes.map((one) => encoded.get(one) ?? JSON.stringify(one)).join()}]}`;
}
