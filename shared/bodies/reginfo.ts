import { parseInteger } from '../sip/grammar.ts';
import { child, children, element, type Markup, readXml, writeXml } from './xml.ts';

export const reginfoType = 'application/reginfo+xml';

/** Why a binding has ended (RFC 3680 4.7.1). After `rejected`, registering again will not help. */
export type ContactEnd = 'unregistered' | 'expired' | 'deactivated' | 'rejected';

export interface RegisteredContact {
  readonly id: string;
  readonly uri: string;
  readonly instance?: string;
  /** Seconds. */
  readonly expires?: number;
  readonly ended?: ContactEnd;
}

const ends = ['unregistered', 'expired', 'deactivated', 'rejected'] as const;

/** The full state of one address of record (RFC 3680 5). */
export function writeReginfo(aor: string, version: number, contacts: readonly RegisteredContact[]): string {
  const state = contacts.some(({ ended }) => !ended) ? 'active' : 'terminated';
  const registration = element('registration', { aor, id: 'r', state }, contacts.map(writeContact));
  return writeXml(
    element('reginfo', { xmlns: 'urn:ietf:params:xml:ns:reginfo', version, state: 'full' }, registration),
  );
}

function writeContact({ id, uri, instance, expires, ended }: RegisteredContact): Markup {
  return element(
    'contact',
    { id, state: ended ? 'terminated' : 'active', event: ended ?? 'registered', expires },
    element('uri', {}, uri),
    instance === undefined ? undefined : element('unknown-param', { name: '+sip.instance' }, `"<${instance}>"`),
  );
}

/** The contacts of every address of record. Throws XmlError. */
export function readReginfo(body: Buffer | string): RegisteredContact[] {
  const contacts = children(readXml(body, 'reginfo'), 'registration').flatMap((one) => children(one, 'contact'));
  return contacts.map((contact) => {
    const { attributes } = contact;
    const instance = children(contact, 'unknown-param').find((one) => one.attributes.get('name') === '+sip.instance');
    const end = ends.find((event) => event === attributes.get('event')) ?? 'deactivated';
    return {
      id: attributes.get('id') ?? '',
      uri: child(contact, 'uri')?.text ?? '',
      instance: instance?.text.replace(/^"?<|>"?$/g, ''),
      expires: parseInteger(attributes.get('expires')),
      ended: attributes.get('state') === 'terminated' ? end : undefined,
    };
  });
}
