import { type Identity, toIdentity } from '../sip/identity.ts';
import { toClientId } from './client-id.ts';
import { EncryptedValueError } from './mcptt-info.ts';
import { child, element, type Markup, readXml, writeXml, XmlError } from './xml.ts';

const requestTypes = ['one-to-one-sds', 'group-sds'] as const;

/** mcdata-info (TS 24.282 D.1), as far as short data uses it. */
export interface McdataInfo {
  /** `other` is a type that this platform does not serve. */
  readonly requestType?: (typeof requestTypes)[number] | 'other';
  readonly requestUri?: Identity;
  readonly callingUser?: Identity;
  readonly callingGroup?: Identity;
  readonly clientId?: string;
}

/** In any element order, and with values wrapped or bare. Throws XmlError. */
export function readMcdataInfo(body: Buffer | string): McdataInfo {
  const parameters = child(readXml(body, 'mcdatainfo'), 'mcdata-Params');
  const valueOf = (name: string): string | undefined => {
    const holder = child(parameters, name);
    if (holder?.attributes.get('type') === 'Encrypted') throw new EncryptedValueError(`${name} is encrypted`);
    return holder?.text || holder?.children.find(({ text }) => text !== '')?.text;
  };
  const identityOf = (name: string): Identity | undefined => {
    const value = valueOf(name);
    const identity = toIdentity(value);
    if (value !== undefined && !identity) throw new XmlError(`${name} is not a sip:user@host or tel: URI`);
    return identity;
  };
  const type = valueOf('request-type')?.toLowerCase();
  return {
    requestType: type === undefined ? undefined : (requestTypes.find((known) => known === type) ?? 'other'),
    requestUri: identityOf('mcdata-request-uri'),
    // The server overwrites this one, so a client's mistake in it refuses nothing.
    callingUser: toIdentity(valueOf('mcdata-calling-user-id')),
    callingGroup: identityOf('mcdata-calling-group-id'),
    clientId: toClientId(valueOf('mcdata-client-id')),
  };
}

export function writeMcdataInfo(info: McdataInfo): string {
  const wrapped = (name: string, wrapper: string, value: string | undefined): Markup | undefined =>
    value === undefined ? undefined : element(name, { type: 'Normal' }, element(wrapper, {}, value));
  const parameters = element(
    'mcdata-Params',
    {},
    info.requestType && element('request-type', {}, info.requestType),
    wrapped('mcdata-request-uri', 'mcdataURI', info.requestUri),
    wrapped('mcdata-calling-user-id', 'mcdataURI', info.callingUser),
    wrapped('mcdata-calling-group-id', 'mcdataURI', info.callingGroup),
    wrapped('mcdata-client-id', 'mcdataString', info.clientId),
  );
  return writeXml(element('mcdatainfo', { xmlns: 'urn:3gpp:ns:mcdataInfo:1.0' }, parameters));
}
