import type { Recipient } from './documents.ts';
import { element, readXml, writeXml, type XmlElement, XmlError } from './xml.ts';

/** The entries of every list, nested ones too (RFC 4826 3.2). References to other lists are not followed. */
export function readResourceLists(body: Buffer | string): Recipient[] {
  return entriesOf(readXml(body, 'resource-lists'));
}

function entriesOf(list: XmlElement): Recipient[] {
  return list.children.flatMap((member) => {
    if (member.name === 'list') return entriesOf(member);
    if (member.name !== 'entry') return [];
    const uri = member.attributes.get('uri')?.trim();
    if (!uri) throw new XmlError('an entry has no uri');
    return { uri, anonymize: /^\s*(?:true|1)\s*$/i.test(member.attributes.get('anonymize') ?? '') || undefined };
  });
}

export function writeResourceLists(recipients: readonly Recipient[]): string {
  const namespaces = {
    xmlns: 'urn:ietf:params:xml:ns:resource-lists',
    'xmlns:cp': recipients.some(({ anonymize }) => anonymize) ? 'urn:ietf:params:xml:ns:copycontrol' : undefined,
  };
  const entries = recipients.map(({ uri, anonymize }) =>
    element('entry', anonymize ? { uri, 'cp:copyControl': 'to', 'cp:anonymize': true } : { uri }),
  );
  return writeXml(element('resource-lists', namespaces, element('list', {}, entries)));
}
