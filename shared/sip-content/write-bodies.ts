import { writeConferenceInfo } from '../bodies/conference-info.ts';
import type { Recipient } from '../bodies/documents.ts';
import { writeLocationDocument } from '../bodies/location.ts';
import { writeMcpttInfo } from '../bodies/mcptt-info.ts';
import { writePidf } from '../bodies/pidf.ts';
import { writePocSettings } from '../bodies/poc-settings.ts';
import { writeResourceLists } from '../bodies/resource-lists.ts';
import { writeSimpleFilter } from '../bodies/simple-filter.ts';
import { writeSdp } from '../sdp/write.ts';
import type { Header } from '../sip/message.ts';
import type { TextPart } from '../sip/multipart.ts';
import { reasonPhrase } from '../sip/response.ts';
import type { SipContent } from './content.ts';
import { type Dialect, dialects } from './dialect.ts';
import { mediaTypes } from './media-types.ts';

/** SDP comes first (TS 24.379 6.5). */
export function writeBodies(content: SipContent, dialect: Dialect): TextPart[] {
  const { sdp, info, recipients, settings, presence, filter, conference, location, sipfragStatus } = content;
  const parts: TextPart[] = [];
  const add = (type: string, text: string): void => void parts.push({ headers: [['Content-Type', type]], text });
  if (sdp) add(mediaTypes.sdp, writeSdp(sdp, dialects[dialect]));
  if (info) add(dialects[dialect].infoType, writeMcpttInfo(info));
  if (recipients) parts.push(recipientList(recipients));
  if (settings) add(mediaTypes.settings, writePocSettings(settings));
  if (presence) add(mediaTypes.presence, writePidf(presence));
  if (filter !== undefined) add(mediaTypes.filter, writeSimpleFilter(filter));
  if (conference) add(mediaTypes.conference, writeConferenceInfo(conference));
  if (location ?? content.locationInfo) {
    add(
      mediaTypes.location,
      writeLocationDocument(content, info?.emergency || info?.alert ? 'Emergency' : 'NonEmergency'),
    );
  }
  if (sipfragStatus) add(mediaTypes.sipfragStatus, `SIP/2.0 ${sipfragStatus} ${reasonPhrase(sipfragStatus)}\r\n`);
  return parts;
}

/** RFC 5366 4. */
export function recipientList(recipients: readonly Recipient[], ...headers: Header[]): TextPart {
  return {
    headers: [['Content-Type', mediaTypes.recipients], ['Content-Disposition', 'recipient-list'], ...headers],
    text: writeResourceLists(recipients),
  };
}
