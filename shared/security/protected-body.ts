// The XML bodies of a SIP message under a CSK: encrypted and then signed; verified and then decrypted.
import { XmlError } from '../bodies/xml.ts';
import { dialects } from '../sip-content/dialect.ts';
import { SipSyntaxError } from '../sip/error.ts';
import { header, isNamed, noBody, type RawContent } from '../sip/message.ts';
import { type Part, readParts, writeParts } from '../sip/multipart.ts';
import type { XmlKeys } from './client-key.ts';
import { ProtectionError } from './errors.ts';
import { decryptValues, encryptValues } from './xml-encryption.ts';
import { type Signable, signBodies, signingKeyName, verifyBodies } from './xml-signature.ts';

export const signaturesType = 'application/vnd.3gpp.mcptt-signed+xml';
export const mikeyType = 'application/mikey';

function isXml({ type }: Part): boolean {
  return (type.endsWith('+xml') || type === dialects.draft.infoType) && type !== signaturesType;
}

const isProtection = ({ type }: Part): boolean => type === signaturesType || type === mikeyType;

function contentIdOf(part: Part): string | undefined {
  return header(part, 'Content-ID')?.replace(/^<|>$/g, '');
}

/** False for a body that cannot be read, which is then refused for that. */
export function isSigned(message: RawContent): boolean {
  try {
    return message.body.includes(signaturesType) && readParts(message).some(({ type }) => type === signaturesType);
  } catch (error) {
    if (error instanceof SipSyntaxError) return false;
    throw error;
  }
}

/** What a message says of its key: an upload, or the name of one uploaded before. Undefined if it is not signed. */
export function keyClaimOf(message: RawContent): { readonly upload?: Buffer; readonly name?: string } | undefined {
  const parts = readParts(message);
  const signatures = parts.find(({ type }) => type === signaturesType);
  if (!signatures) return undefined;
  const mikey = parts.find(({ type }) => type === mikeyType)?.body;
  // A binary I_MESSAGE starts with its version, which no base64 text does.
  const upload = mikey && (mikey[0] === 1 ? mikey : Buffer.from(mikey.toString('latin1'), 'base64'));
  return { upload, name: asIntegrityFault(() => signingKeyName(signatures.body)) };
}

/** A message with no XML is returned as it is. */
export function protectBody<Message extends RawContent>(message: Message, keys: XmlKeys): Message {
  const parts = readParts(message);
  if (!parts.some(isXml)) return message;
  const signed: Signable[] = [];
  const sealed = ownParts(message, parts).map((part, index): Part => {
    if (!isXml(part)) return part;
    const known = contentIdOf(part);
    const contentId = known ?? `part${index}@mcptt`;
    const body = encryptValues(part.body, keys);
    signed.push([contentId, body]);
    return { ...part, body, headers: known ? part.headers : [...part.headers, ['Content-ID', `<${contentId}>`]] };
  });
  const body = Buffer.from(signBodies(signed, keys));
  return withParts(message, [...sealed, { type: signaturesType, headers: [['Content-Type', signaturesType]], body }]);
}

/** The message as it would be in the clear. Throws ProtectionError, also if it has XML that is not signed. */
export function unprotectBody<Message extends RawContent>(message: Message, keys: XmlKeys): Message {
  const parts = readParts(message);
  const bodies = parts.filter(isXml).map((part): Signable => [contentIdOf(part) ?? '', part.body]);
  const signatures = parts.find(({ type }) => type === signaturesType);
  if (!signatures && bodies.length === 0) return message;
  if (!signatures) throw new ProtectionError('integrity', 'the XML is not signed');
  asIntegrityFault(() => verifyBodies(bodies, signatures.body, keys));
  const clear = parts
    .filter((part) => !isProtection(part))
    .map((part) => (isXml(part) ? { ...part, body: asIntegrityFault(() => decryptValues(part.body, keys)) } : part));
  return withParts(message, clear);
}

/** What can be read of a message with no key: its headers and its other bodies, such as SDP. */
export function withoutXml<Message extends RawContent>(message: Message): Message {
  return withParts(
    message,
    ownParts(message, readParts(message)).filter((part) => !isXml(part) && !isProtection(part)),
  );
}

/** A sole body has all of its message's headers. As a part, it keeps those that describe it. */
function ownParts(message: RawContent, parts: readonly Part[]): Part[] {
  return parts.map((part) =>
    part.body === message.body ? { ...part, headers: part.headers.filter(([name]) => describesBody(name)) } : part,
  );
}

function describesBody(name: string): boolean {
  return isNamed(name, 'Content-Type') || isNamed(name, 'Content-ID');
}

function withParts<Message extends RawContent>(message: Message, parts: readonly Part[]): Message {
  const others = message.headers.filter(([name]) => !describesBody(name));
  if (parts.length === 0) return { ...message, headers: others, body: noBody };
  // In latin1 each character stands for one byte.
  const { headers, text } = writeParts(
    parts.map((part) => ({ headers: part.headers, text: part.body.toString('latin1') })),
  );
  return { ...message, headers: [...others, ...headers], body: Buffer.from(text, 'latin1') };
}

function asIntegrityFault<Result>(action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    throw error instanceof XmlError ? new ProtectionError('integrity', error.message) : error;
  }
}
