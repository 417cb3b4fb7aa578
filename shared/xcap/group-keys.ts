// The key transport payloads of a group (TS 24.481 7.7), which travel inside an xcap-diff NOTIFY.
import { child, children, element, type Markup, type XmlElement } from '../bodies/xml.ts';
import { type Identity, toIdentity } from '../sip/identity.ts';

const namespace = 'urn:3gpp:ns:mcpttGKTP:1.0';
export const keysApplication = 'org.3gpp.MCPTT-GKTP';
/** What follows the group ID in a selector. */
export const keysSelector = `~~/group/list-service/mgktp:GKTPs?xmlns(mgktp=${namespace})`;

export interface KeyPayload {
  readonly id: string;
  readonly mikey: Buffer;
  readonly activatesAt?: number;
}

/** A group's own keys, and those of the temporary groups that it is part of. */
export interface KeyPayloads {
  readonly own: readonly KeyPayload[];
  readonly regrouped: readonly { readonly group: Identity; readonly keys: readonly KeyPayload[] }[];
}

/** The identity that signs group keys: an interpretation of TS 24.481 7.4.2. No user can have it. */
export function keySignerAt(xcapRoot: string): string {
  return `${xcapRoot.replace(/\/?$/, '/')}${keysApplication}/`;
}

export function writeKeyPayloads({ own, regrouped }: KeyPayloads): Markup {
  const write = ({ id, mikey, activatesAt }: KeyPayload): Markup => {
    const activationtime = activatesAt === undefined ? undefined : new Date(activatesAt).toISOString();
    return element('k:GKTP', { id, activationtime }, mikey.toString('hex').toUpperCase());
  };
  const temporary = regrouped.map(({ group, keys }) =>
    element('k:on-network-regrouped-GKTPs', { 'temporary-MCPTT-group-ID': group }, keys.map(write)),
  );
  return element('k:GKTPs', { 'xmlns:k': namespace }, element('k:GMK-GKTPs', {}, own.map(write), temporary));
}

export function readKeyPayloads(payloads: XmlElement | undefined): KeyPayloads {
  const read = (parent: XmlElement | undefined): KeyPayload[] =>
    children(parent, 'GKTP').map(({ attributes, text }) => ({
      id: attributes.get('id') ?? '',
      mikey: Buffer.from(text, 'hex'),
    }));
  const keys = child(payloads, 'GMK-GKTPs');
  const regrouped = children(keys, 'on-network-regrouped-GKTPs').flatMap((one) => {
    const group = toIdentity(one.attributes.get('temporary-MCPTT-group-ID'));
    return group ? { group, keys: read(one) } : [];
  });
  return { own: read(keys), regrouped };
}
