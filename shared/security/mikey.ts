import { MikeyError } from './errors.ts';
import { sized, unsigned } from './octets.ts';
import { widenNtpSeconds } from './uid.ts';

/** A party is named by its URI, or hidden behind its UID. */
export type Party = { readonly uri: string } | { readonly uid: Uint8Array };

/** A MIKEY-SAKKE I_MESSAGE (RFC 6509; TS 33.180 annex E). */
export interface IMessage {
  /** The PCK-ID or the CSK-ID; for a GMK, the responder's GUK-ID. */
  readonly csbId: number;
  readonly ntpSeconds: number;
  readonly rand: Uint8Array;
  readonly initiator: Party;
  readonly responder: Party;
  readonly initiatorKms?: string;
  readonly responderKms?: string;
  /** SRTP parameters by type (RFC 3830 6.10.1). Empty: the defaults. */
  readonly policy: ReadonlyMap<number, number>;
  readonly encapsulated: Uint8Array;
  /** The key parameters of TS 33.180 E.6. */
  readonly parameters?: Buffer;
  /** The crypto session and its MKI. Written for a GMK or a CSK, and never read. */
  readonly session?: { readonly id: number; readonly mki: Uint8Array };
}

export interface SignedIMessage extends IMessage {
  /** The octets that the signature covers. */
  readonly signed: Uint8Array;
  readonly signature: Uint8Array;
}

const payloads = { sign: 4, time: 5, identity: 6, policy: 10, rand: 11, role: 14, extension: 21, sakke: 26 };
const roles = { initiator: 1, responder: 2, initiatorKms: 6, responderKms: 7, initiatorUid: 8, responderUid: 9 };
const maps = { srtp: 0, empty: 1, generic: 2 };
const version = 1;
const sakkeMessage = 26;
const hmacSha256 = 1;
const uriType = 1;
const ntpUtc = 0;
const srtpProtocol = 0;
const parameterSet = 1;
const uidScheme = 2;
const keyParametersType = 7;
/** Signature type 2 (ECCSI) in 4 bits, its length of 129 in 12. */
const signatureHeader = 0x2081;
const signatureLength = 129;
const maxLength = 8192;

type Payload = readonly [type: number, ...content: Uint8Array[]];

function rolePayload(role: number, value: Uint8Array | string): Payload {
  return [payloads.role, Buffer.of(role, uriType), sized(Buffer.from(value))];
}

function partyPayload(role: 'initiator' | 'responder', party: Party): Payload {
  return 'uri' in party ? rolePayload(roles[role], party.uri) : rolePayload(roles[`${role}Uid`], party.uid);
}

/** All that the signature covers. The message is this followed by the signature. */
export function writeIMessage(message: IMessage): Buffer {
  const policy = Buffer.from([...message.policy].flatMap(([type, value]) => [type, 1, value]));
  const chain: Payload[] = [
    [payloads.time, Buffer.of(ntpUtc), unsigned(message.ntpSeconds % 2 ** 32, 4), unsigned(0, 4)],
    [payloads.rand, Buffer.of(message.rand.length), message.rand],
    partyPayload('initiator', message.initiator),
    partyPayload('responder', message.responder),
    ...(['initiatorKms', 'responderKms'] as const).flatMap((role) => {
      const uri = message[role];
      return uri === undefined ? [] : [rolePayload(roles[role], uri)];
    }),
    [payloads.policy, Buffer.of(0, srtpProtocol), sized(policy)],
    [payloads.sakke, Buffer.of(parameterSet, uidScheme), sized(message.encapsulated)],
  ];
  const { parameters, session } = message;
  if (parameters) chain.push([payloads.extension, Buffer.of(keyParametersType), sized(parameters)]);
  return Buffer.concat([
    Buffer.of(version, sakkeMessage, payloads.time, hmacSha256),
    unsigned(message.csbId, 4),
    session
      ? Buffer.of(1, maps.generic, session.id, srtpProtocol, 1, 0, 0, 0, session.mki.length, ...session.mki)
      : Buffer.of(0, maps.empty),
    ...chain.flatMap(([, ...content], index) => [Buffer.of(chain[index + 1]?.[0] ?? payloads.sign), ...content]),
    unsigned(signatureHeader, 2),
  ]);
}

class Reader {
  readonly #octets: Buffer;
  offset = 0;

  constructor(octets: Buffer) {
    this.#octets = octets;
  }

  get done(): boolean {
    return this.offset === this.#octets.length;
  }

  take(length: number): Buffer {
    if (this.offset + length > this.#octets.length) throw new MikeyError('malformed', 'it is cut short');
    return this.#octets.subarray(this.offset, (this.offset += length));
  }

  number(length: number): number {
    return this.take(length).readUIntBE(0, length);
  }

  /** A value with its length before it. */
  sized(lengthOctets: number): Buffer {
    return this.take(this.number(lengthOctets));
  }

  expect(name: string, expected: number, length = 1): void {
    const value = this.number(length);
    if (value !== expected) throw new MikeyError('unsupported', `${name} is ${value}, not ${expected}`);
  }
}

/** Crypto sessions have fixed numbers in TS 33.180 E.1.3, so the map adds nothing. */
function skipSessionMap(reader: Reader): void {
  const sessions = reader.number(1);
  const type = reader.number(1);
  if (type === maps.srtp) reader.take(9 * sessions);
  else if (type === maps.generic) {
    // RFC 6043 6.1.1: session, protocol, a flag and the policy count, policies, session data, SPI.
    for (let session = 0; session < sessions; session++) {
      reader.take(reader.number(3) & 0x7f);
      reader.sized(2);
      reader.sized(1);
    }
  } else if (type !== maps.empty) throw new MikeyError('unsupported', `session map type ${type}`);
}

function readPolicy(reader: Reader, policy: Map<number, number>): void {
  reader.take(1);
  reader.expect('the security protocol', srtpProtocol);
  for (const parameters = new Reader(reader.sized(2)); !parameters.done;) {
    const type = parameters.number(1);
    const value = parameters.sized(1).reduce((sum, octet) => sum * 256 + octet, 0);
    policy.set(type, value);
  }
}

function required<Value>(value: Value | undefined, name: string): Value {
  if (value === undefined) throw new MikeyError('malformed', `it has no ${name}`);
  return value;
}

function readParty(identities: ReadonlyMap<number, Buffer>, role: 'initiator' | 'responder'): Party {
  const uri = identities.get(roles[role]);
  return uri ? { uri: uri.toString() } : { uid: required(identities.get(roles[`${role}Uid`]), role) };
}

/**
 * HDR: version, data type, next payload, V and PRF, CSB ID (4), session count, map type, map.
 * Every later payload starts with the type of the next, up to SIGN, which ends the message. Throws MikeyError.
 */
export function readIMessage(octets: Buffer): SignedIMessage {
  if (octets.length > maxLength) throw new MikeyError('malformed', `it is longer than ${maxLength} octets`);
  const reader = new Reader(octets);
  reader.expect('the version', version);
  reader.expect('the data type', sakkeMessage);
  let type = reader.number(1);
  if ((reader.number(1) & 0x7f) !== hmacSha256) throw new MikeyError('unsupported', 'its PRF is not HMAC-SHA-256');
  const csbId = reader.number(4);
  skipSessionMap(reader);

  const identities = new Map<number, Buffer>();
  const policy = new Map<number, number>();
  let ntpSeconds, rand, encapsulated, parameters;
  while (type !== payloads.sign) {
    const next = reader.number(1);
    switch (type) {
      case payloads.time:
        reader.expect('the timestamp type', ntpUtc);
        ntpSeconds = widenNtpSeconds(reader.take(8).readUInt32BE());
        break;
      case payloads.rand:
        rand = reader.sized(1);
        break;
      case payloads.role:
        identities.set(reader.take(2).readUInt8(), reader.sized(2));
        break;
      case payloads.policy:
        readPolicy(reader, policy);
        break;
      case payloads.sakke:
        reader.expect('the SAKKE parameter set', parameterSet);
        reader.expect('the identifier scheme', uidScheme);
        encapsulated = reader.sized(2);
        break;
      case payloads.extension:
        if (reader.number(1) === keyParametersType) parameters = reader.sized(2);
        else reader.sized(2);
        break;
      case payloads.identity:
        reader.take(1);
        reader.sized(2);
        break;
      default:
        throw new MikeyError('unsupported', type === 0 ? 'it is not signed' : `payload type ${type}`);
    }
    type = next;
  }
  reader.expect('the signature header', signatureHeader, 2);
  const signed = octets.subarray(0, reader.offset);
  const signature = reader.take(signatureLength);
  if (!reader.done) throw new MikeyError('malformed', 'octets follow the signature');

  return {
    csbId,
    ntpSeconds: required(ntpSeconds, 'timestamp'),
    rand: required(rand, 'RAND'),
    initiator: readParty(identities, 'initiator'),
    responder: readParty(identities, 'responder'),
    initiatorKms: identities.get(roles.initiatorKms)?.toString(),
    responderKms: identities.get(roles.responderKms)?.toString(),
    policy,
    encapsulated: required(encapsulated, 'SAKKE payload'),
    ...(parameters && { parameters }),
    signed,
    signature,
  };
}
