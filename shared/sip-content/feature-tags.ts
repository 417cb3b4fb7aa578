import { type Parameters, parseInteger, parseValue, quote, splitList } from '../sip/grammar.ts';
import { parseNameAddress, writeNameAddress } from '../sip/name-address.ts';
import { escapeUriPart, parseUri } from '../sip/uri.ts';
import type { Contact, FeatureTags } from './content.ts';

const icsiPrefix = 'urn:urn-7:3gpp-service.ims.icsi.';
export const icsi = `${icsiPrefix}mcptt`;

/** The mission critical services name their feature tags as their ICSIs end. */
const featureTagOf = (serviceId: string): string => `+g.3gpp.${serviceId.slice(icsiPrefix.length)}`;
const icsiTagOf = (serviceId: string): string => `+g.3gpp.icsi-ref="${encodeURIComponent(serviceId)}"`;
const mcpttTag = featureTagOf(icsi);
const icsiTag = icsiTagOf(icsi);
const icsiInList = /(?:^|,)\s*urn(?::|%3A)urn-7(?::|%3A)3gpp-service\.ims\.icsi\.mcptt\s*(?:,|$)/i;

/** Whether a list of services, percent-encoded or not, names MCPTT. */
export function namesMcptt(services: string | undefined): boolean {
  return services !== undefined && icsiInList.test(services);
}

/** The drafts write the tags without their plus sign. */
function readTags(parameters: Parameters): FeatureTags {
  return {
    mcptt: isSet(parameters.get(mcpttTag) ?? parameters.get('g.3gpp.mcptt')),
    icsi: namesMcptt(parameters.get('+g.3gpp.icsi-ref') ?? parameters.get('g.3gpp.icsi-ref')) || undefined,
  };
}

/** RFC 3840 9: a tag with no value is true. */
function isSet(value: string | undefined): true | undefined {
  return (value !== undefined && value.toUpperCase() !== 'FALSE') || undefined;
}

/** Adds the tags of one Accept-Contact line to those of the lines before it. */
export function readAcceptContact(line: string, earlier: FeatureTags | undefined): FeatureTags | undefined {
  let tags = earlier;
  for (const value of splitList(line)) {
    const found = readTags(parseValue(value).parameters);
    if (found.mcptt || found.icsi) tags = { mcptt: found.mcptt ?? tags?.mcptt, icsi: found.icsi ?? tags?.icsi };
  }
  return tags;
}

export function writeAcceptContact(tags: FeatureTags, serviceId = icsi): string[] {
  const values: string[] = [];
  if (tags.mcptt) values.push(`*;${featureTagOf(serviceId)};require;explicit`);
  if (tags.icsi) values.push(`*;${icsiTagOf(serviceId)};require;explicit`);
  return values;
}

/** The first 3GPP service that a P-*-Service or Accept-Contact header names, percent-encoded or not. */
export function readServiceId(value: string): string | undefined {
  const name = /urn(?::|%3A)urn-7(?::|%3A)3gpp-service\.ims\.icsi\.([a-z0-9.-]{1,40})/i.exec(value)?.[1];
  return name && icsiPrefix + name.toLowerCase();
}

/** The first contact of a line. */
export function readContact(line: string): Contact | undefined {
  if (line === '*') return { uri: line };
  const address = parseNameAddress(splitList(line)[0]);
  if (!address) return undefined;
  const { uri, parameters } = address;
  const parsed = parseUri(uri);
  const tags = readTags(parameters);
  return {
    uri,
    user: parsed?.user,
    mcptt: tags.mcptt,
    icsi: tags.icsi,
    focus: isSet(parameters.get('isfocus') ?? parsed?.parameters.get('isfocus')),
    expires: parseInteger(parameters.get('expires')),
    instance: parameters.get('+sip.instance')?.replace(/^<|>$/g, '') || undefined,
    regId: parseInteger(parameters.get('reg-id')),
  };
}

/** `ownUri` is the writer's address, which takes the contact's user part. */
export function writeContact(contact: Contact, ownUri: string): string {
  if (contact.uri === '*') return contact.uri;
  let value = writeNameAddress(contact.uri ?? withUser(ownUri, contact.user));
  if (contact.mcptt) value += `;${mcpttTag}`;
  if (contact.icsi) value += `;${icsiTag}`;
  if (contact.focus) value += ';isfocus';
  if (contact.instance !== undefined) value += `;+sip.instance=${quote(`<${contact.instance}>`)}`;
  if (contact.regId !== undefined) value += `;reg-id=${contact.regId}`;
  if (contact.expires !== undefined) value += `;expires=${contact.expires}`;
  return value;
}

function withUser(uri: string, user: string | undefined): string {
  if (user === undefined) return uri;
  const afterScheme = uri.indexOf(':') + 1;
  return `${uri.slice(0, afterScheme)}${escapeUriPart(user)}@${uri.slice(uri.indexOf('@') + 1 || afterScheme)}`;
}
