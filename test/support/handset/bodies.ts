import type { Headers } from './message.ts';

export const icsi = 'urn:urn-7:3gpp-service.ims.icsi.mcptt';
const icsiTag = '+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"';
export const featureTags = `;+g.3gpp.mcptt;${icsiTag}`;
export const acceptContact = ['*;+g.3gpp.mcptt;require;explicit', `*;${icsiTag};require;explicit`];

export interface BodyPart {
  readonly type: string;
  readonly body: string;
  readonly headers?: Record<string, string>;
}

const escape = (text: string) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('"', '&quot;');
const declaration = '<?xml version="1.0" encoding="UTF-8"?>\r\n';

/** Values by element name, such as `{ 'alert-ind': false }`. */
export type Info = Record<string, string | boolean | undefined>;

/** Each element of TS 24.379 F.1 in the order of the schema, with its wrapper. */
const infoElements: Record<string, string> = {
  'mcptt-access-token': 'mcpttString',
  'session-type': '',
  'mcptt-request-uri': 'mcpttURI',
  'mcptt-calling-user-id': 'mcpttURI',
  'mcptt-called-party-id': 'mcpttURI',
  'mcptt-calling-group-id': 'mcpttURI',
  required: 'mcpttBoolean',
  'emergency-ind': 'mcpttBoolean',
  'alert-ind': 'mcpttBoolean',
  'imminentperil-ind': 'mcpttBoolean',
  'broadcast-ind': '',
  'mc-org': '',
  'floor-state': '',
  'associated-group-id': '',
  'originated-by': 'mcpttURI',
  'mcptt-client-id': 'mcpttString',
  'alert-ind-rcvd': 'mcpttBoolean',
};

export function infoPart(info: Info | string): BodyPart {
  const type = 'application/vnd.3gpp.mcptt-info+xml';
  if (typeof info === 'string') return { type, body: info };
  const unknown = Object.keys(info).find((name) => !(name in infoElements));
  if (unknown) throw new Error(`mcptt-info has no element ${unknown}`);
  const elements = Object.entries(infoElements)
    .filter(([name]) => info[name] !== undefined)
    .map(([name, wrapper]) => {
      const value = escape(String(info[name]));
      return wrapper
        ? `<${name} type="Normal"><${wrapper}>${value}</${wrapper}></${name}>`
        : `<${name}>${value}</${name}>`;
    });
  const parameters = `<mcptt-Params>${elements.join('')}</mcptt-Params>`;
  return { type, body: `${declaration}<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0">${parameters}</mcpttinfo>` };
}

export function listPart(uris: readonly string[], anonymize = false): BodyPart {
  const hidden = anonymize
    ? ' xmlns:cp="urn:ietf:params:xml:ns:copycontrol" cp:copyControl="to" cp:anonymize="true"'
    : '';
  const entries = uris.map((uri) => `<entry uri="${escape(uri)}"${hidden}/>`).join('');
  return {
    type: 'application/resource-lists+xml',
    headers: { 'Content-Disposition': 'recipient-list' },
    body: `${declaration}<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>${entries}</list></resource-lists>`,
  };
}

export function settingsPart(clientId: string, answerMode: 'auto' | 'manual'): BodyPart {
  const mode = `<am-settings><answer-mode>${answerMode === 'auto' ? 'automatic' : 'manual'}</answer-mode></am-settings>`;
  return {
    type: 'application/poc-settings+xml',
    body: `${declaration}<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="${escape(clientId)}">${mode}</entity></poc-settings>`,
  };
}

export function presencePart(user: string, clientId: string, groups: readonly string[], id: string): BodyPart {
  const entries = groups.map((group) => `<m:affiliation group="${escape(group)}"/>`).join('');
  return {
    type: 'application/pidf+xml',
    body:
      `${declaration}<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" entity="${escape(user)}">` +
      `<tuple id="${escape(clientId)}"><status>${entries}</status></tuple><m:p-id>${escape(id)}</m:p-id></presence>`,
  };
}

export interface Position {
  readonly latitude: number;
  readonly longitude: number;
}

/** TS 24.379 F.3, coded as in TS 23.032 6.1. */
export function locationPart({ latitude, longitude }: Position): BodyPart {
  const north = Math.floor((Math.abs(latitude) * 0x800000) / 90) + (latitude < 0 ? 0x800000 : 0);
  const east = Math.floor((((longitude + 360) % 360) * 0x1000000) / 360);
  return {
    type: 'application/vnd.3gpp.mcptt-location-info+xml',
    body:
      `${declaration}<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="Emergency">` +
      `<CurrentLocation><CurrentCoordinate><longitude type="Normal"><threebytes>${east}</threebytes></longitude>` +
      `<latitude type="Normal"><threebytes>${north}</threebytes></latitude></CurrentCoordinate></CurrentLocation>` +
      '</Report></location-info>',
  };
}

/** One part stands alone; several go into multipart/mixed. */
export function pack(parts: readonly BodyPart[]): { headers: Headers; body: string } {
  if (parts.length < 2)
    return { headers: { 'Content-Type': parts[0]?.type, ...parts[0]?.headers }, body: parts[0]?.body ?? '' };
  const pieces = parts.map(({ type, headers, body }) => {
    const lines = Object.entries({ 'Content-Type': type, ...headers }).map(([name, value]) => `${name}: ${value}\r\n`);
    return `--handset\r\n${lines.join('')}\r\n${body}\r\n`;
  });
  return { headers: { 'Content-Type': 'multipart/mixed;boundary=handset' }, body: `${pieces.join('')}--handset--\r\n` };
}
