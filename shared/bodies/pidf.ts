import { toIdentity } from '../sip/identity.ts';
import { toClientId } from './client-id.ts';
import type { Presence, PresenceTuple } from './documents.ts';
import { child, children, element, type Markup, readXml, writeXml, type XmlElement, XmlError } from './xml.ts';

export const pidfNamespace = 'urn:ietf:params:xml:ns:pidf';
export const affiliationNamespace = 'urn:3gpp:ns:mcpttPresInfo:1.0';
const statuses = ['affiliating', 'affiliated', 'deaffiliating'] as const;

/** RFC 3863 with the affiliations of TS 24.379 9.3.1. Throws XmlError. */
export function readPidf(body: Buffer | string): Presence {
  const root = readXml(body, 'presence');
  const entity = toIdentity(root.attributes.get('entity')?.replace(/^\s*pres:/i, 'sip:'));
  if (!entity) throw new XmlError('the presence entity is not a sip:user@host or tel: URI');
  const publicationId = child(root, 'p-id')?.text || undefined;
  return { entity, tuples: children(root, 'tuple').map(readTuple), publicationId };
}

function readTuple(tuple: XmlElement): PresenceTuple {
  const written = children(tuple, 'status').flatMap((status) => children(status, 'affiliation'));
  const affiliations = written.flatMap(({ attributes }) => {
    const group = toIdentity(attributes.get('group'));
    const client = toClientId(attributes.get('client'));
    // An unreadable group is skipped, like one that does not exist, so that the client keeps its other groups.
    if (group === undefined && client === undefined) return [];
    return { group, client, status: statuses.find((status) => status === attributes.get('status')?.trim()) };
  });
  return { id: toClientId(tuple.attributes.get('id')) ?? '', affiliations };
}

export function writePidf({ entity, tuples, publicationId }: Presence): string {
  return writeXml(
    element(
      'presence',
      { xmlns: pidfNamespace, 'xmlns:mcpttPI10': affiliationNamespace, entity },
      tuples.map(writeTuple),
      publicationId === undefined ? undefined : element('mcpttPI10:p-id', {}, publicationId),
    ),
  );
}

function writeTuple({ id, affiliations }: PresenceTuple): Markup {
  const entries = affiliations.map(({ group, client, status }) =>
    element('mcpttPI10:affiliation', { group, client, status }),
  );
  return element('tuple', { id }, element('status', {}, entries));
}
