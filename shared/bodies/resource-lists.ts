import type { Recipient } from './documents.ts';
import { element, readXml, writeXml, type XmlElement, XmlError } from './xml.ts';

/** The entries of every list, nested ones too (RFC 4826 3.2). References to other lists are not followed. */
export function readResourceLists(body: Buffer | string): Recipient[] {
  const recipients: Recipient[] = [];
  collect(readXml(body, 'resource-lists'), recipients);
  return recipients;
}

function collect(list: XmlElement, recipients: Recipient[]): void {
  for (const member of list.children) {
    if (member.name === 'list') collect(member, recipients);
    else if (member.name === 'entry') recipients.push(readEntry(member));
  }
}

function readEntry({ attributes }: XmlElement): Recipient {
  const uri = attributes.get('uri')?.trim();
  if (!uri) throw new XmlError('an entry has no uri');
  return { uri, anonymize: /^\s*(?:true|1)\s*$/i.test(attributes.get('anonymize') ?? '') || undefined };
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
