import { randomBytes } from 'node:crypto';
import { createRequire } from 'node:module';
import type * as Werift from 'werift-ice/lib/ice-server/src/stun/message.js';
import type { HostPort } from '../address/host-port.ts';

export class StunError extends Error {
  override readonly name = 'StunError';
}

/** A STUN Binding message (RFC 8489) with the attributes that ICE uses (RFC 8445 16.1). */
export interface Binding {
  readonly kind: keyof typeof classes;
  /** 24 hex digits. */
  readonly transaction: string;
  /** The receiver's ufrag, a colon, the sender's. */
  readonly username?: string;
  readonly priority?: number;
  readonly useCandidate?: boolean;
  /** The tie-breaker, under the sender's role. */
  readonly controlling?: bigint;
  readonly controlled?: bigint;
  readonly mapped?: HostPort;
  readonly error?: { readonly code: number; readonly reason: string };
}

const classes = { request: 0x000, indication: 0x010, success: 0x100, error: 0x110 } as const;
const bindingMethod: number = 1;
const magicCookie = 0x2112a442;

let loaded: typeof Werift | undefined;

/** Only the library's message codec, and only once ICE is used: its index loads a whole agent and multicast DNS. */
function werift(): typeof Werift {
  return (loaded ??= createRequire(import.meta.url)('werift-ice/lib/ice-server/src/stun/message.js') as typeof Werift);
}

/** Tells STUN from RTP and RTCP on one port (RFC 7983). */
export function isStun(datagram: Buffer): boolean {
  return datagram.length >= 20 && datagram.readUInt8(0) < 4 && datagram.readUInt32BE(4) === magicCookie;
}

export function newTransaction(): string {
  return randomBytes(12).toString('hex');
}

/** RFC 8445 5.3: at least 24 random bits in the ufrag and 128 in the password. Base64 is the ice-char alphabet. */
export function newIceCredentials(): { ufrag: string; password: string } {
  const text = randomBytes(24).toString('base64');
  return { ufrag: text.slice(0, 8), password: text.slice(8) };
}

/** Always with FINGERPRINT; with MESSAGE-INTEGRITY if a password is given. */
export function encodeBinding(binding: Binding, password?: string): Buffer {
  const { kind, transaction, username, priority, useCandidate, controlling, controlled, mapped, error } = binding;
  const messageClass: number = classes[kind];
  const message = new (werift().Message)(bindingMethod, messageClass, Buffer.from(transaction, 'hex'));
  if (username !== undefined) message.setAttribute('USERNAME', username);
  if (priority !== undefined) message.setAttribute('PRIORITY', priority);
  if (useCandidate) message.setAttribute('USE-CANDIDATE', null);
  if (controlling !== undefined) message.setAttribute('ICE-CONTROLLING', controlling);
  if (controlled !== undefined) message.setAttribute('ICE-CONTROLLED', controlled);
  if (mapped) message.setAttribute('XOR-MAPPED-ADDRESS', [mapped.address, mapped.port]);
  if (error) message.setAttribute('ERROR-CODE', [error.code, error.reason]);
  if (password !== undefined) message.addMessageIntegrity(Buffer.from(password));
  return message.addFingerprint().bytes;
}

/** With a password, MESSAGE-INTEGRITY must be there and right. Throws StunError. */
export function decodeBinding(datagram: Buffer, password?: string): Binding {
  const message = werift().parseMessage(datagram, password === undefined ? undefined : Buffer.from(password));
  if (!message) throw new StunError('a STUN message is malformed, or fails its fingerprint or integrity check');
  const method: number = message.messageMethod;
  const messageClass: number = message.messageClass;
  const kind = (Object.keys(classes) as Binding['kind'][]).find((name) => classes[name] === messageClass);
  if (method !== bindingMethod || !kind) throw new StunError(`STUN method ${method} is not Binding`);

  // RFC 8489 14.5: what follows MESSAGE-INTEGRITY is not protected by it.
  const all = message.getAttributes();
  const signed = all.findIndex(([name]) => name === 'MESSAGE-INTEGRITY');
  const attributes = new Map<string, unknown>(signed < 0 ? all : all.slice(0, signed));
  const mapped = attributes.get('XOR-MAPPED-ADDRESS') as [string, number] | undefined;
  const error = attributes.get('ERROR-CODE') as [number, string] | undefined;
  return {
    kind,
    transaction: message.transactionIdHex,
    username: attributes.get('USERNAME') as string | undefined,
    priority: attributes.get('PRIORITY') as number | undefined,
    useCandidate: attributes.has('USE-CANDIDATE') || undefined,
    controlling: attributes.get('ICE-CONTROLLING') as bigint | undefined,
    controlled: attributes.get('ICE-CONTROLLED') as bigint | undefined,
    mapped: mapped && { address: mapped[0], port: mapped[1] },
    error: error && { code: error[0], reason: error[1] },
  };
}
