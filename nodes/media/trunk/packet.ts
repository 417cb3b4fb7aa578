import type { Remote } from '../../../shared/messages/media.ts';

/**
 * What media nodes say to each other about one branch: a call's participants whose ports are on the far node.
 * A slot is a participant's number within its branch.
 *
 *     |     kind      |      branch (48 bits)      |  slot (16 bits)  |  body  :
 */
export interface TrunkPacket {
  readonly kind: (typeof kinds)[number];
  readonly branch: number;
  /** In `speech-out` and `control-out-many`, the length of the bit map of listening slots that starts the body. */
  readonly slot: number;
  readonly body: Buffer;
}

/** `out` is towards the client. The position in this list is on the wire: add at the end only. */
const kinds = [
  'attach',
  'attached',
  'detach',
  'speech-out',
  'control-out',
  'speech-in',
  'control-in',
  'relatched',
  'control-out-many',
] as const;
const headerLength = 9;

/** The body of `attach`, in JSON. */
export interface Attach {
  /** The conference's node. */
  readonly node: string;
  /** A pre-established session's endpoint, or with `remote` the conference that has reserved ports on the far node. */
  readonly endpoint: string;
  /** The participant's id. */
  readonly call: string;
  readonly user: string;
  readonly remote?: Remote;
}

/** In place of a format octet, ahead of SRTP. Payload type 72 is never speech (RFC 5761 4). */
export const untouched = 72;

export function encodeTrunkPacket(kind: TrunkPacket['kind'], branch: number, slot: number, ...body: Buffer[]): Buffer {
  const header = Buffer.allocUnsafe(headerLength);
  header[0] = kinds.indexOf(kind);
  header.writeUIntBE(branch, 1, 6);
  header.writeUInt16BE(slot, 7);
  return Buffer.concat([header, ...body]);
}

/** Undefined for a kind that a later version has added. */
export function decodeTrunkPacket(bytes: Buffer): TrunkPacket | undefined {
  const kind = bytes.length >= headerLength ? kinds[bytes.readUInt8(0)] : undefined;
  return (
    kind && { kind, branch: bytes.readUIntBE(1, 6), slot: bytes.readUInt16BE(7), body: bytes.subarray(headerLength) }
  );
}
