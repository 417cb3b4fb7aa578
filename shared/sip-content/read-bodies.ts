import { readConferenceInfo } from '../bodies/conference-info.ts';
import { type LocationDocument, readLocationDocument } from '../bodies/location.ts';
import { EncryptedValueError, readMcpttInfo } from '../bodies/mcptt-info.ts';
import { readPidf } from '../bodies/pidf.ts';
import { readPocSettings } from '../bodies/poc-settings.ts';
import { readResourceLists } from '../bodies/resource-lists.ts';
import { readSimpleFilter } from '../bodies/simple-filter.ts';
import { XmlError } from '../bodies/xml.ts';
import { SdpError, UnusableSdpError } from '../sdp/error.ts';
import { readSdp } from '../sdp/read.ts';
import { parseInteger } from '../sip/grammar.ts';
import type { Part } from '../sip/multipart.ts';
import { ContentError } from './error.ts';
import { type BodyKind, kindOf } from './media-types.ts';
import { readOpaquePart } from './opaque-parts.ts';
import type { MutableContent } from './read-headers.ts';

/** A location body is read into two fields. */
type PlainKind = Exclude<BodyKind, 'location'>;

const readers: { [Kind in PlainKind]: (body: Buffer) => MutableContent[Kind] } = {
  sdp: readSdp,
  info: readMcpttInfo,
  recipients: readResourceLists,
  settings: readPocSettings,
  presence: readPidf,
  filter: readSimpleFilter,
  conference: readConferenceInfo,
  sipfragStatus: (body) => parseInteger(/^\s*SIP\/2\.0 +(\d{3})/i.exec(body.toString())?.[1]),
};

/** A third-party REGISTER holds the client's own, credentials and all. Only the edge reads it. */
export const embeddedMessage = 'message/sip';

/** Adds the bodies to the content. Of two of a kind the first counts, and empty ones are passed over. */
export function readBodies(parts: readonly Part[], content: MutableContent): void {
  for (const part of parts) {
    const { type, body } = part;
    const kind = kindOf(type);
    if (kind === undefined && body.length > 0 && type !== embeddedMessage)
      content.parts = [...(content.parts ?? []), readOpaquePart(part)];
    if (kind === undefined || isBlank(body)) continue;
    try {
      if (kind !== 'location') readBody(kind, body, content);
      else if (!content.location && !content.locationInfo) Object.assign(content, readLocationIfAble(body));
    } catch (error) {
      if (error instanceof EncryptedValueError) throw new ContentError('140 unable to decrypt XML content', 403);
      if (error instanceof XmlError) throw new ContentError(`${type}: ${error.message}`, 400, { limit: error.limit });
      if (error instanceof UnusableSdpError) throw new ContentError(error.message, 488);
      if (error instanceof SdpError) throw new ContentError(error.message, 400, { limit: error.limit });
      throw error;
    }
  }
}

export function isBlank(body: Buffer): boolean {
  return body.every((byte) => byte <= 0x20);
}

function readBody<Kind extends PlainKind>(kind: Kind, body: Buffer, content: MutableContent): void {
  content[kind] ??= readers[kind](body);
}

/** A call for help goes through without its location rather than not at all. */
function readLocationIfAble(body: Buffer): LocationDocument | undefined {
  try {
    return readLocationDocument(body);
  } catch (error) {
    if (error instanceof XmlError) return undefined;
    throw error;
  }
}
