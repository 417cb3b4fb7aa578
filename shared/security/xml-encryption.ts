// Confidentiality of single XML values (TS 24.379 6.6.2, TS 33.180 9.3.4), with AES-128-GCM.
import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import { DOMParser, XMLSerializer } from '@xmldom/xmldom';
import { requireWellFormed } from '../bodies/xml-guard.ts';
import { decodeDocument } from '../bodies/xml-text.ts';
import { element } from '../bodies/xml.ts';
import type { XmlKeys } from './client-key.ts';
import { ProtectionError } from './errors.ts';

const xmlenc = 'http://www.w3.org/2001/04/xmlenc#';
const algorithm = 'http://www.w3.org/2009/xmlenc11#aes128-gcm';
export const xmldsig = 'http://www.w3.org/2000/09/xmldsig#';
const ivLength = 12;
const tagLength = 16;

/** By element: the attributes that name a user or a group. An element whose type is `Normal` is protected as a whole. */
const protectedAttributes = new Map([
  ['entry', 'uri'],
  ['presence', 'entity'],
  ['affiliation', 'group'],
  ['conference-info', 'entity'],
  ['user', 'entity'],
  ['endpoint', 'entity'],
]);
/** These have the type attribute too, and the specification leaves them readable. */
const readable = new Set(['required', 'alert-ind-rcvd']);
const encryptedUri = /^sip:([^;]*);iv=([^;]*);key-id=([^;]*);alg=128-aes-gcm@/;

/** The parts of the DOM that are used here and in signatures. */
export interface DomElement {
  readonly localName: string;
  readonly namespaceURI: string | null;
  readonly parentNode: DomElement | null;
  readonly firstChild: DomElement | null;
  readonly childNodes: ArrayLike<DomElement>;
  readonly attributes: ArrayLike<{ readonly name: string; readonly value: string }>;
  readonly textContent: string;
  getAttribute(name: string): string | null;
  setAttribute(name: string, value: string): void;
  getElementsByTagName(name: '*'): ArrayLike<DomElement>;
  appendChild(child: DomElement): void;
  removeChild(child: DomElement): void;
  replaceChild(child: DomElement, old: DomElement): void;
}

/** The root element. The guard runs first, as for all XML. Throws XmlError. */
export function parseDom(source: Buffer | string): DomElement {
  const parser = new DOMParser({ errorHandler: () => undefined });
  const document = parser.parseFromString(requireWellFormed(decodeDocument(source)), 'text/xml');
  return (document as unknown as { documentElement: DomElement }).documentElement;
}

export function descendants(root: DomElement, name?: string): DomElement[] {
  return Array.from(root.getElementsByTagName('*')).filter(({ localName }) => localName === (name ?? localName));
}

function serialise(node: DomElement): string {
  return new XMLSerializer().serializeToString(node as never);
}

function encrypt(text: string, { confidentiality }: XmlKeys): { iv: Buffer; sealed: Buffer } {
  const iv = randomBytes(ivLength);
  const cipher = createCipheriv('aes-128-gcm', confidentiality, iv);
  return { iv, sealed: Buffer.concat([cipher.update(text), cipher.final(), cipher.getAuthTag()]) };
}

function decrypt(iv: Buffer, sealed: Buffer, keyName: string | undefined, keys: XmlKeys): string {
  if ((keyName?.trim() ?? keys.name) !== keys.name)
    throw new ProtectionError('decryption', 'a value is under another key');
  try {
    const decipher = createDecipheriv('aes-128-gcm', keys.confidentiality, iv, { authTagLength: tagLength });
    decipher.setAuthTag(sealed.subarray(-tagLength));
    return Buffer.concat([decipher.update(sealed.subarray(0, -tagLength)), decipher.final()]).toString();
  } catch {
    throw new ProtectionError('decryption', 'a value does not decrypt');
  }
}

export function encryptValues(document: Buffer, keys: XmlKeys): Buffer {
  const root = parseDom(document);
  for (const one of [root, ...descendants(root)]) {
    const attribute = protectedAttributes.get(one.localName);
    const value = attribute && one.getAttribute(attribute);
    if (attribute && value) {
      const { iv, sealed } = encrypt(value, keys);
      const parameters = `iv=${iv.toString('base64')};key-id=${keys.name};alg=128-aes-gcm`;
      one.setAttribute(attribute, `sip:${sealed.toString('base64')};${parameters}@mc1-encryption.3gppnetwork.org`);
    } else if (one.getAttribute('type') === 'Normal' && !readable.has(one.localName)) encryptContent(one, keys);
  }
  return Buffer.from(`<?xml version="1.0" encoding="UTF-8"?>\r\n${serialise(root)}`);
}

function encryptContent(holder: DomElement, keys: XmlKeys): void {
  const content = Array.from(holder.childNodes);
  const { iv, sealed } = encrypt(content.map(serialise).join(''), keys);
  const encrypted = element(
    'EncryptedData',
    { xmlns: xmlenc, Type: `${xmlenc}Content` },
    element('EncryptionMethod', { Algorithm: algorithm }),
    element('KeyInfo', { xmlns: xmldsig }, element('KeyName', {}, keys.name)),
    element('CipherData', {}, element('CipherValue', {}, Buffer.concat([iv, sealed]).toString('base64'))),
  );
  for (const child of content) holder.removeChild(child);
  holder.appendChild(parseDom(encrypted.xml));
  holder.setAttribute('type', 'Encrypted');
}

export function hasEncryptedValues(document: Buffer): boolean {
  return document.includes('EncryptedData') || document.includes(';alg=128-aes-gcm@');
}

/** Any element or attribute may be encrypted. Throws ProtectionError or XmlError. */
export function decryptValues(document: Buffer, keys: XmlKeys): Buffer {
  if (!hasEncryptedValues(document)) return document;
  const root = parseDom(document);
  for (const one of [root, ...descendants(root)]) {
    for (const { name, value } of Array.from(one.attributes)) {
      const [, sealed, iv = '', keyName] = encryptedUri.exec(value) ?? [];
      if (sealed !== undefined)
        one.setAttribute(name, decrypt(Buffer.from(iv, 'base64'), Buffer.from(sealed, 'base64'), keyName, keys));
    }
  }
  // The clear text may use the prefixes of its surroundings, so it is put into the text and not into the tree.
  const marker = `x${randomBytes(12).toString('hex')}`;
  const texts = descendants(root, 'EncryptedData').map((data) => {
    const part = (name: string): DomElement | undefined => descendants(data, name)[0];
    if ((part('EncryptionMethod')?.getAttribute('Algorithm') ?? algorithm) !== algorithm) {
      throw new ProtectionError('decryption', 'the cipher is not AES-128-GCM');
    }
    const octets = Buffer.from(part('CipherValue')?.textContent ?? '', 'base64');
    const holder = data.parentNode;
    if (holder?.getAttribute('type') === 'Encrypted') holder.setAttribute('type', 'Normal');
    holder?.replaceChild(parseDom(`<${marker}/>`), data);
    return decrypt(octets.subarray(0, ivLength), octets.subarray(ivLength), part('KeyName')?.textContent, keys);
  });
  return Buffer.from(serialise(root).replace(new RegExp(`<${marker}[^>]*>`, 'g'), () => texts.shift() ?? ''));
}
