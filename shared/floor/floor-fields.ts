import { decodePoint, encodePoint } from '../bodies/coordinates.ts';
import type { Location } from '../bodies/documents.ts';
import { decodeText, encodeProse, type FieldTable, firstOctet, octets, text, uint16 } from './field.ts';
import { type TrackInfo, trackInfo } from './track-info.ts';

/** The bits of Floor Indicator (8.2.3.15). */
export const floorIndicator = {
  normal: 0x8000,
  broadcast: 0x4000,
  system: 0x2000,
  emergency: 0x1000,
  imminentPeril: 0x0800,
  queueing: 0x0400,
  dualFloor: 0x0200,
  temporaryGroup: 0x0100,
  multiTalker: 0x0080,
} as const;

/** 8.2.6.2 */
export const denyCause = {
  anotherHasPermission: 1,
  internalError: 2,
  onlyOneParticipant: 3,
  retryAfter: 4,
  receiveOnly: 5,
  noResources: 6,
  queueFull: 7,
  other: 255,
} as const;

/** 8.2.10.2 */
export const revokeCause = {
  onlyOneClient: 1,
  tooLong: 2,
  noPermission: 3,
  preempted: 4,
  noResources: 6,
  byAnotherClient: 7,
  other: 255,
} as const;

/** Who sent a Floor Ack (8.2.3.12). */
export const ackSource = { participant: 0, participating: 1, controlling: 2, nonControlling: 3 } as const;

/** Special values of the position in Queue Info (8.2.3.5). */
export const queuePosition = { notQueued: 254, withheld: 255 } as const;

/** The fields of floor control messages (TS 24.380 8.2.3). */
export interface FloorFields {
  readonly priority: number;
  /** Seconds. */
  readonly duration: number;
  readonly reject: { readonly cause: number; readonly phrase?: string };
  readonly queue: { readonly position: number; readonly priority: number };
  readonly grantedParty: string;
  readonly mayRequest: boolean;
  readonly user: string;
  readonly queueSize: number;
  readonly sequence: number;
  readonly queuedUser: string;
  readonly source: number;
  readonly track: TrackInfo;
  /** The subtype that a Floor Ack answers, without the acknowledgement bit. */
  readonly acknowledged: number;
  readonly indicator: number;
  /** Of the granted talker's RTP. */
  readonly talkerSsrc: number;
  /** Where the requester is. A cell or an area in this field is not read. */
  readonly location: Location;
}

/** The first octet of a Location field that holds a coordinate. */
const coordinateType = 6;

export const floorFields: FieldTable<FloorFields> = {
  priority: { id: 0, codec: firstOctet },
  duration: { id: 1, codec: uint16 },
  reject: {
    id: 2,
    codec: {
      encode: ({ cause, phrase }) =>
        phrase ? Buffer.concat([uint16.encode(cause), encodeProse(phrase, 253)]) : uint16.encode(cause),
      decode({ value }) {
        if (value.length < 2) return undefined;
        const phrase = decodeText(value.subarray(2));
        return { cause: value.readUInt16BE(0), ...(phrase && { phrase }) };
      },
    },
  },
  queue: {
    id: 3,
    codec: {
      encode: ({ position, priority }) => octets(position, priority),
      decode: ({ value: [position, priority] }) =>
        position === undefined || priority === undefined ? undefined : { position, priority },
    },
  },
  grantedParty: { id: 4, codec: text },
  mayRequest: {
    id: 5,
    codec: {
      encode: (may) => uint16.encode(Number(may)),
      decode: ({ value }) => (value.length >= 2 ? value.readUInt16BE(0) !== 0 : undefined),
    },
  },
  user: { id: 6, codec: text },
  queueSize: { id: 7, codec: uint16 },
  sequence: { id: 8, codec: uint16 },
  queuedUser: { id: 9, codec: text },
  source: { id: 10, codec: uint16 },
  track: { id: 11, codec: trackInfo },
  acknowledged: {
    id: 12,
    codec: { ...firstOctet, decode: ({ value: [subtype] }) => (subtype === undefined ? undefined : subtype & 0x0f) },
  },
  indicator: { id: 13, codec: uint16 },
  talkerSsrc: {
    id: 14,
    codec: {
      encode: (ssrc) => octets(ssrc >>> 24, ssrc >>> 16, ssrc >>> 8, ssrc, 0, 0),
      decode: ({ value }) => (value.length >= 4 ? value.readUInt32BE(0) : undefined),
    },
  },
  location: {
    id: 19,
    codec: {
      encode: (location) => octets(coordinateType, ...encodePoint(location)),
      decode: ({ value }) => (value[0] === coordinateType ? decodePoint(value.subarray(1)) : undefined),
    },
  },
};

/** An early version of the specification numbered fields 0-4 from 102, and fields 5-13 from 108. */
export function currentFieldId(id: number): number {
  if (id >= 102 && id <= 106) return id - 102;
  return id >= 108 && id <= 116 ? id - 103 : id;
}
