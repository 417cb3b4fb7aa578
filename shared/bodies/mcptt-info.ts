import { type Identity, toIdentity } from '../sip/identity.ts';
import { toClientId } from './client-id.ts';
import type { McpttInfo } from './documents.ts';
import { readUnknown, type UnknownElement, writeUnknown } from './unknown-elements.ts';
import { child, children, element, type Markup, readXml, writeXml, type XmlElement, XmlError } from './xml.ts';

const namespace = 'urn:3gpp:ns:mcpttInfo:1.0';
const sessionTypes = ['prearranged', 'chat', 'private', 'first-to-answer'] as const;
const floorStates = ['floor-idle', 'floor-taken'] as const;
const knownParameters = new Set([
  'mcptt-access-token',
  'session-type',
  'mcptt-request-uri',
  'mcptt-calling-user-id',
  'mcptt-called-party-id',
  'mcptt-calling-group-id',
  'required',
  'emergency-ind',
  'alert-ind',
  'imminentperil-ind',
  'broadcast-ind',
  'mc-org',
  'floor-state',
  'associated-group-id',
  'originated-by',
  'mcptt-client-id',
  'alert-ind-rcvd',
  'anyExt',
]);
const knownExtensions = new Set(['release-reason', 'non-acknowledged-user']);

/** A value protected as in TS 24.379 6.6.2, for which we hold no key. */
export class EncryptedValueError extends XmlError {
  override readonly name = 'EncryptedValueError';
}

/** TS 24.379 annex F.1, in any element order and with values wrapped or bare. Throws XmlError. */
export function readMcpttInfo(body: Buffer | string): McpttInfo {
  const parameters = child(readXml(body, 'mcpttinfo'), 'mcptt-Params');
  const extensions = child(parameters, 'anyExt');
  const found = new Map<string, XmlElement>();
  for (const one of parameters?.children ?? []) {
    const foreign = one.namespace !== namespace && one.namespace !== parameters?.namespace && one.namespace !== '';
    if (!foreign && !found.has(one.name)) found.set(one.name, one);
  }
  const sessionType = valueOf(found.get('session-type'))?.toLowerCase();
  const floorState = valueOf(found.get('floor-state'));
  const absentees = children(extensions, 'non-acknowledged-user').flatMap((user) => toIdentity(valueOf(user)) ?? []);
  return {
    accessToken: valueOf(found.get('mcptt-access-token')),
    sessionType: sessionType === undefined ? undefined : (sessionTypes.find((type) => type === sessionType) ?? 'other'),
    requestUri: identityOf(found.get('mcptt-request-uri')),
    // A server overwrites these two, so a client's mistake in them refuses nothing.
    callingUser: toIdentity(valueOf(found.get('mcptt-calling-user-id'))),
    calledParty: toIdentity(valueOf(found.get('mcptt-called-party-id'))),
    callingGroup: identityOf(found.get('mcptt-calling-group-id')),
    required: booleanOf(found.get('required')),
    emergency: booleanOf(found.get('emergency-ind')),
    alert: booleanOf(found.get('alert-ind')),
    imminentPeril: booleanOf(found.get('imminentperil-ind')),
    broadcast: booleanOf(found.get('broadcast-ind')),
    organisation: valueOf(found.get('mc-org')),
    floorState: floorStates.find((state) => state === floorState),
    associatedGroup: identityOf(found.get('associated-group-id')),
    originatedBy: identityOf(found.get('originated-by')),
    clientId: toClientId(valueOf(found.get('mcptt-client-id'))),
    alertReceived: booleanOf(found.get('alert-ind-rcvd')),
    releaseReason: valueOf(child(extensions, 'release-reason')),
    nonAcknowledgedUsers: absentees.length > 0 ? absentees : undefined,
    extensions: unknownChildren(extensions, knownExtensions),
    unknown: unknownChildren(parameters, knownParameters),
  };
}

/** A known name in another namespace is dropped: a careless reader further on could take it for the real element. */
function unknownChildren(parent: XmlElement | undefined, known: ReadonlySet<string>): UnknownElement[] | undefined {
  const isUnknown = ({ name }: XmlElement): boolean => !known.has(name) && !knownParameters.has(name);
  return readUnknown(parent?.children.filter(isUnknown) ?? [], parent);
}

function valueOf(holder: XmlElement | undefined): string | undefined {
  if (!holder) return undefined;
  if (holder.attributes.get('type') === 'Encrypted') throw new EncryptedValueError(`${holder.name} is encrypted`);
  return holder.text || holder.children.find(({ text }) => text !== '')?.text;
}

function identityOf(holder: XmlElement | undefined): Identity | undefined {
  const value = valueOf(holder);
  const identity = toIdentity(value);
  if (value !== undefined && !identity) throw new XmlError(`${holder?.name} is not a sip:user@host or tel: URI`);
  return identity;
}

function booleanOf(holder: XmlElement | undefined): boolean | undefined {
  const value = valueOf(holder)?.toLowerCase();
  if (value === undefined) return undefined;
  if (value === 'true' || value === '1') return true;
  if (value === 'false' || value === '0') return false;
  throw new XmlError(`${holder?.name} is neither true nor false`);
}

/** In the order of the schema. */
export function writeMcpttInfo(info: McpttInfo): string {
  const extensions = [
    ...(info.releaseReason === undefined ? [] : [plain('release-reason', info.releaseReason)]),
    ...(info.nonAcknowledgedUsers ?? []).map((user) => wrapped('non-acknowledged-user', 'mcpttURI', user)),
    ...writeUnknown(info.extensions),
  ];
  const parameters = [
    wrapped('mcptt-access-token', 'mcpttString', info.accessToken),
    plain('session-type', info.sessionType),
    wrapped('mcptt-request-uri', 'mcpttURI', info.requestUri),
    wrapped('mcptt-calling-user-id', 'mcpttURI', info.callingUser),
    wrapped('mcptt-called-party-id', 'mcpttURI', info.calledParty),
    wrapped('mcptt-calling-group-id', 'mcpttURI', info.callingGroup),
    wrapped('required', 'mcpttBoolean', info.required),
    wrapped('emergency-ind', 'mcpttBoolean', info.emergency),
    wrapped('alert-ind', 'mcpttBoolean', info.alert),
    wrapped('imminentperil-ind', 'mcpttBoolean', info.imminentPeril),
    plain('broadcast-ind', info.broadcast),
    plain('mc-org', info.organisation),
    plain('floor-state', info.floorState),
    wrapped('associated-group-id', 'mcpttURI', info.associatedGroup),
    wrapped('originated-by', 'mcpttURI', info.originatedBy),
    wrapped('mcptt-client-id', 'mcpttString', info.clientId),
    wrapped('alert-ind-rcvd', 'mcpttBoolean', info.alertReceived),
    writeUnknown(info.unknown),
    extensions.length > 0 ? element('anyExt', {}, extensions) : undefined,
  ];
  return writeXml(element('mcpttinfo', { xmlns: namespace }, element('mcptt-Params', {}, parameters)));
}

function plain(name: string, value: string | boolean | undefined): Markup | undefined {
  return value === undefined ? undefined : element(name, {}, value);
}

function wrapped(name: string, wrapper: string, value: string | boolean | undefined): Markup | undefined {
  return value === undefined ? undefined : element(name, { type: 'Normal' }, element(wrapper, {}, value));
}
