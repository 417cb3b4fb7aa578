import { ackBit, type AppPacket, encodeAppPacket, type ReceivedField } from './app-packet.ts';
import { decodeFields, decodeText, encodeFields, encodeProse, type FieldTable, octets, text, uint16 } from './field.ts';

/** The Reason Code of Acknowledge. */
export const reasonCode = {
  accepted: 0,
  busy: 1,
  notAccepted: 2,
  authenticationFailed: 3,
  integrityFailed: 4,
  cannotDecrypt: 5,
} as const;

const sessionTypes = { none: 0, private: 1, prearranged: 3, chat: 4 } as const;
type SessionType = keyof typeof sessionTypes;

/** The fields of pre-established session call control (TS 24.380 8.3.3). Their IDs are not those of floor control. */
interface CallFields {
  /** m-line numbers from 1; control 0 means no floor control. */
  readonly streams: { readonly audio: number; readonly control: number };
  readonly session: { readonly type: SessionType; readonly uri: string };
  readonly warning: string;
  readonly group: string;
  readonly answerState: 'unconfirmed' | 'confirmed';
  readonly invitingUser: string;
  readonly reason: number;
  readonly cause: number;
  readonly invitedUser: string;
  /** The PCK I_MESSAGE. */
  readonly mikey: Buffer;
}

const callFields: FieldTable<CallFields> = {
  streams: {
    id: 0,
    codec: {
      encode: ({ audio, control }) => octets(audio, control),
      decode: ({ value: [audio, control] }) =>
        audio === undefined || control === undefined ? undefined : { audio, control },
    },
  },
  session: {
    id: 1,
    codec: {
      encode: ({ type, uri }) => Buffer.concat([octets(sessionTypes[type]), text.encode(uri)]),
      decode({ value }) {
        if (value.length === 0) return undefined;
        const type = (Object.keys(sessionTypes) as SessionType[]).find((name) => sessionTypes[name] === value[0]);
        return { type: type ?? 'none', uri: decodeText(value.subarray(1)) };
      },
    },
  },
  warning: { id: 2, codec: { ...text, encode: (warning) => encodeProse(warning, 255) } },
  group: { id: 3, codec: text },
  answerState: {
    id: 4,
    codec: {
      encode: (state) => uint16.encode(state === 'confirmed' ? 1 : 0),
      decode: (field) => (['unconfirmed', 'confirmed'] as const)[uint16.decode(field) ?? -1],
    },
  },
  invitingUser: { id: 5, codec: text },
  reason: { id: 6, codec: uint16 },
  cause: { id: 7, codec: uint16 },
  invitedUser: { id: 8, codec: text },
  mikey: { id: 192, codec: { encode: (bytes) => bytes, decode: ({ value }) => value } },
};

/** TS 24.380 8.3.2 and 8.3.4-8.3.6. */
export const callMessages = {
  connect: {
    subtype: 0,
    title: 'Connect',
    fields: ['session', 'group', 'streams', 'warning', 'answerState', 'invitingUser', 'invitedUser', 'mikey'],
  },
  disconnect: { subtype: 1, title: 'Disconnect', fields: ['session', 'cause', 'warning'] },
  acknowledge: { subtype: 2, title: 'Acknowledge', fields: ['reason'] },
} as const satisfies Record<string, { subtype: number; title: string; fields: readonly (keyof CallFields)[] }>;

type CallMessageType = keyof typeof callMessages;

/** Any field may be missing from what a peer sends. */
export type CallMessage<Type extends CallMessageType = CallMessageType> = {
  [Each in Type]: { readonly type: Each; readonly ackRequired?: boolean } & Partial<
    Pick<CallFields, (typeof callMessages)[Each]['fields'][number]>
  >;
}[Type];

const types = Object.keys(callMessages) as CallMessageType[];

export function encodeCallMessage(message: CallMessage, ssrc: number): Buffer {
  const { subtype, fields } = callMessages[message.type];
  return encodeAppPacket({
    name: 'MCPC',
    subtype: message.ackRequired ? subtype | ackBit : subtype,
    ssrc,
    fields: encodeFields<CallFields>(callFields, fields, message),
  });
}

/** Undefined for an unknown subtype, which is ignored (8.1.4). */
export function decodeCallMessage({ subtype, fields }: AppPacket<ReceivedField>): CallMessage | undefined {
  const type = types.find((name) => callMessages[name].subtype === (subtype & ~ackBit));
  if (type === undefined) return undefined;
  const values = decodeFields<CallFields>(callFields, callMessages[type].fields, fields);
  return subtype & ackBit ? { type, ackRequired: true, ...values } : { type, ...values };
}
