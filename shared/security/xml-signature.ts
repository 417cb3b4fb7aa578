// Integrity of XML bodies (TS 24.379 6.6.3, TS 33.180 9.3.5): detached XML signatures with HMAC-SHA-256.
import { createHmac, timingSafeEqual } from 'node:crypto';
import { C14nCanonicalization, ExclusiveCanonicalization } from 'xml-crypto';
import { element, type Markup, writeXml } from '../bodies/xml.ts';
import { decodeUriPart } from '../sip/uri.ts';
import type { XmlKeys } from './client-key.ts';
import { ProtectionError } from './errors.ts';
import { same, sha256 } from './octets.ts';
import { descendants, type DomElement, parseDom, xmldsig } from './xml-encryption.ts';

const exclusive = 'http://www.w3.org/2001/10/xml-exc-c14n#';
/** Version 1.1 differs from 1.0 only in how xml: attributes are inherited, and a signatures document has none. */
const inclusive = ['http://www.w3.org/TR/2001/REC-xml-c14n-20010315', 'http://www.w3.org/2006/12/xml-c14n11'];
const hmacSha256 = 'http://www.w3.org/2001/04/xmldsig-more#hmac-sha256';
const digestSha256 = 'http://www.w3.org/2001/04/xmlenc#sha256';
const maxSignatures = 16;

/** A body, by its Content-ID without the angle brackets. */
export type Signable = readonly [contentId: string, octets: Buffer];

export function signBodies(bodies: readonly Signable[], keys: XmlKeys): string {
  const signatures = bodies.map(([contentId, octets]): Markup => {
    const signedInfo = element(
      'SignedInfo',
      { xmlns: xmldsig },
      element('CanonicalizationMethod', { Algorithm: exclusive }),
      element('SignatureMethod', { Algorithm: hmacSha256 }),
      element(
        'Reference',
        { URI: `cid:${contentId}` },
        element('DigestMethod', { Algorithm: digestSha256 }),
        element('DigestValue', {}, sha256(octets).toString('base64')),
      ),
    );
    const value = element('SignatureValue', {}, macOf(parseDom(signedInfo.xml), keys).toString('base64'));
    return element(
      'Signature',
      { xmlns: xmldsig },
      signedInfo,
      value,
      element('KeyInfo', {}, element('KeyName', {}, keys.name)),
    );
  });
  return writeXml(element('signatures', { xmlns: 'urn:3gpp:ns:mcpttSignedDoc:1.0' }, signatures));
}

/** The key that a signatures document names. Throws XmlError. */
export function signingKeyName(signatures: Buffer): string | undefined {
  return descendants(parseDom(signatures), 'KeyName')[0]?.textContent.trim();
}

/** Every one of the bodies must be signed. Throws ProtectionError or XmlError. */
export function verifyBodies(bodies: readonly Signable[], signatures: Buffer, keys: XmlKeys): void {
  const all = descendants(parseDom(signatures), 'Signature');
  if (all.length > maxSignatures) refuse(`there are over ${maxSignatures} signatures`);
  const digests = new Map(all.flatMap((signature) => verifiedDigests(signature, keys)));
  for (const [contentId, octets] of bodies) {
    const digest = digests.get(`cid:${contentId}`) ?? refuse('a body is not signed');
    if (!same(digest, sha256(octets))) refuse('a body is not the one that was signed');
  }
}

/** By URI. They are read from inside the SignedInfo whose MAC was checked, and from nowhere else. */
function verifiedDigests(signature: DomElement, keys: XmlKeys): [string, Buffer][] {
  const signedInfo = only(signature, 'SignedInfo');
  if (only(signedInfo, 'SignatureMethod').getAttribute('Algorithm') !== hmacSha256)
    refuse('the signature is not HMAC-SHA-256');
  const given = Buffer.from(only(signature, 'SignatureValue').textContent, 'base64');
  const expected = macOf(signedInfo, keys);
  if (given.length !== expected.length || !timingSafeEqual(given, expected)) refuse('a signature is wrong');
  return descendants(signedInfo, 'Reference').map((reference) => {
    if (only(reference, 'DigestMethod').getAttribute('Algorithm') !== digestSha256) refuse('the digest is not SHA-256');
    return [
      decodeUriPart(reference.getAttribute('URI') ?? ''),
      Buffer.from(only(reference, 'DigestValue').textContent, 'base64'),
    ];
  });
}

function macOf(signedInfo: DomElement, { integrity }: XmlKeys): Buffer {
  const method = only(signedInfo, 'CanonicalizationMethod').getAttribute('Algorithm') ?? '';
  if (method !== exclusive && !inclusive.includes(method)) refuse('the canonical form is not one that is served');
  const canonical =
    method === exclusive
      ? new ExclusiveCanonicalization().process(signedInfo as never, {})
      : new C14nCanonicalization().process(signedInfo as never, { ancestorNamespaces: inheritedBy(signedInfo) });
  return createHmac('sha256', integrity).update(canonical).digest();
}

/** The inclusive form writes the namespaces that are declared further up on its first element. */
function inheritedBy(signedInfo: DomElement): { prefix: string; namespaceURI: string }[] {
  const namespaces = new Map<string, string>();
  for (let node: DomElement | null = signedInfo; node?.localName; node = node.parentNode) {
    for (const { name, value } of Array.from(node.attributes)) {
      const prefix = /^xmlns(?::(.+))?$/.exec(name);
      if (prefix && !namespaces.has(prefix[1] ?? '')) namespaces.set(prefix[1] ?? '', value);
    }
  }
  return [...namespaces].map(([prefix, namespaceURI]) => ({ prefix, namespaceURI }));
}

function only(parent: DomElement, name: string): DomElement {
  const [found, another] = descendants(parent, name);
  return found && !another ? found : refuse(`a signature needs exactly one ${name}`);
}

function refuse(reason: string): never {
  throw new ProtectionError('integrity', reason);
}
