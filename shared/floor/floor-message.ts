import { ackBit, type AppPacket, encodeAppPacket, type ReceivedField } from './app-packet.ts';
import { decodeFields, encodeFields } from './field.ts';
import { currentFieldId, type FloorFields, floorFields } from './floor-fields.ts';

/**
 * TS 24.380 8.2.2 and 8.2.4-8.2.13. Fields are sent in this order: one deployed client needs Permission ahead of SSRC
 * in Floor Taken, and drops a message that has a field above 14.
 */
export const floorMessages = {
  request: { subtype: 0, title: 'Floor Request', fields: ['priority', 'user', 'track', 'indicator', 'location'] },
  granted: {
    subtype: 1,
    title: 'Floor Granted',
    fields: ['duration', 'talkerSsrc', 'priority', 'user', 'queueSize', 'queuedUser', 'queue', 'track', 'indicator'],
  },
  taken: {
    subtype: 2,
    title: 'Floor Taken',
    fields: ['grantedParty', 'mayRequest', 'user', 'sequence', 'track', 'indicator', 'talkerSsrc'],
  },
  deny: { subtype: 3, title: 'Floor Deny', fields: ['reject', 'user', 'track', 'indicator'] },
  release: { subtype: 4, title: 'Floor Release', fields: ['user', 'track', 'indicator'] },
  idle: { subtype: 5, title: 'Floor Idle', fields: ['sequence', 'track', 'indicator'] },
  revoke: { subtype: 6, title: 'Floor Revoke', fields: ['reject', 'track', 'indicator'] },
  'queue-position-request': { subtype: 8, title: 'Floor Queue Position Request', fields: ['user', 'track'] },
  'queue-position-info': {
    subtype: 9,
    title: 'Floor Queue Position Info',
    fields: ['user', 'queuedUser', 'queue', 'track', 'indicator'],
  },
  ack: { subtype: 10, title: 'Floor Ack', fields: ['source', 'acknowledged', 'track'] },
} as const satisfies Record<string, { subtype: number; title: string; fields: readonly (keyof FloorFields)[] }>;

export type FloorMessageType = keyof typeof floorMessages;

/** Any field may be missing from what a peer sends. */
export type FloorMessage<Type extends FloorMessageType = FloorMessageType> = {
  [Each in Type]: { readonly type: Each; readonly ackRequired?: boolean } & Partial<
    Pick<FloorFields, (typeof floorMessages)[Each]['fields'][number]>
  >;
}[Type];

const typeBySubtype = new Map<number, FloorMessageType>(
  Object.entries(floorMessages).map(([type, { subtype }]) => [subtype, type as FloorMessageType]),
);

export function encodeFloorMessage(message: FloorMessage, ssrc: number): Buffer {
  const { subtype, fields } = floorMessages[message.type];
  return encodeAppPacket({
    name: 'MCPT',
    subtype: message.ackRequired ? subtype | ackBit : subtype,
    ssrc,
    fields: encodeFields<FloorFields>(floorFields, fields, message),
  });
}

/** Undefined for an unknown subtype, which is ignored (8.1.4). */
export function decodeFloorMessage({ subtype, fields }: AppPacket<ReceivedField>): FloorMessage | undefined {
  const type = typeBySubtype.get(subtype & ~ackBit);
  if (type === undefined) return undefined;
  const current = fields.map((field) => (field.id < 102 ? field : { ...field, id: currentFieldId(field.id) }));
  const values = decodeFields<FloorFields>(floorFields, floorMessages[type].fields, current);
  return subtype & ackBit ? { type, ackRequired: true, ...values } : { type, ...values };
}

const answerSubtypes = new Set<number>(
  (['granted', 'deny', 'revoke', 'queue-position-info', 'ack'] as const).map((type) => floorMessages[type].subtype),
);

/** Whether an encoded message is one that a floor control server addresses to one participant, about its own request. */
export function isFloorAnswer(packet: Buffer): boolean {
  return answerSubtypes.has(packet.readUInt8(0) & (ackBit - 1)) && packet.toString('latin1', 8, 12) === 'MCPT';
}

/** The Floor Ack that answers a message. */
export function floorAck(message: FloorMessage, source: number): FloorMessage<'ack'> {
  const { track } = message;
  return { type: 'ack', source, acknowledged: floorMessages[message.type].subtype, ...(track && { track }) };
}
