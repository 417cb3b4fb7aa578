import { parseInteger } from '../sip/grammar.ts';
import { toIdentity } from '../sip/identity.ts';
import type { ConferenceInfo } from './documents.ts';
import { child, children, element, readXml, writeXml, type XmlElement, XmlError } from './xml.ts';

/** Who takes part in a call (RFC 4575; TS 24.379 6.3.3.4). Throws XmlError. */
export function readConferenceInfo(body: Buffer | string): ConferenceInfo {
  const root = readXml(body, 'conference-info');
  const entity = toIdentity(root.attributes.get('entity'));
  if (!entity) throw new XmlError('the conference entity is not a sip:user@host or tel: URI');
  const users = children(child(root, 'users'), 'user').map((user) => ({
    entity: entityOf(user),
    endpoints: isPresent(user) ? children(user, 'endpoint').filter(isPresent).map(entityOf) : [],
  }));
  const state = root.attributes.get('state') === 'partial' ? 'partial' : 'full';
  return { entity, state, version: parseInteger(root.attributes.get('version')) ?? 0, users };
}

function entityOf({ attributes }: XmlElement): string {
  return attributes.get('entity')?.trim() ?? '';
}

function isPresent(party: XmlElement): boolean {
  return party.attributes.get('state') !== 'deleted' && child(party, 'status')?.text !== 'disconnected';
}

export function writeConferenceInfo({ entity, state, version, users }: ConferenceInfo): string {
  const partial = state === 'partial';
  const entries = users.map((user) =>
    element(
      'user',
      { entity: user.entity, state: partial && user.endpoints.length === 0 ? 'deleted' : undefined },
      user.endpoints.map((endpoint) => element('endpoint', { entity: endpoint }, element('status', {}, 'connected'))),
    ),
  );
  // Without its own state, the list would count as full and replace all that the subscriber knows (RFC 4575 4.6).
  const list = element('users', { state: partial ? state : undefined }, entries);
  return writeXml(
    element('conference-info', { xmlns: 'urn:ietf:params:xml:ns:conference-info', entity, state, version }, list),
  );
}
