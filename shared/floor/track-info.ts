import { paddedLength } from './app-packet.ts';
import { decodeText, type ValueCodec } from './field.ts';

/** The way back to a participant behind one or more non-controlling functions (TS 24.380 8.2.3.13). */
export interface TrackInfo {
  readonly queueing: boolean;
  readonly participantType: string;
  /** Each function on the way up appends its own. */
  readonly references: readonly number[];
}

/**
 *     |  field ID 11  |    length     |   queueing    |  type length  |
 *     :            participant type, padded to a whole word           :
 *     :                  references, one word each                    :
 *
 * Senders differ on whether the length counts the type's padding. The padded field is the same either way.
 */
export const trackInfo: ValueCodec<TrackInfo> = {
  encode({ queueing, participantType, references }) {
    const typeLength = Buffer.byteLength(participantType);
    const start = 2 + paddedLength(typeLength);
    const value = Buffer.alloc(start + 4 * references.length);
    value[0] = Number(queueing);
    value[1] = typeLength;
    value.write(participantType, 2);
    references.forEach((reference, index) => value.writeUInt32BE(reference, start + 4 * index));
    return value;
  },
  decode({ padded }) {
    const [queueing, typeLength] = padded;
    if (typeLength === undefined || 2 + typeLength > padded.length) return undefined;
    const references: number[] = [];
    for (let at = 2 + paddedLength(typeLength); at + 4 <= padded.length; at += 4) {
      references.push(padded.readUInt32BE(at));
    }
    // The type is a token. Keeping it ASCII means that a reply that echoes it is never longer than the request.
    const participantType = decodeText(padded.subarray(2, 2 + typeLength)).replace(/[^ -~]/g, '?');
    if (2 + paddedLength(participantType.length) + 4 * references.length > 255) return undefined;
    return { queueing: queueing === 1, participantType, references };
  },
};
