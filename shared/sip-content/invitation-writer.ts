import { LRUCache } from 'lru-cache';
import { escapeText } from '../bodies/xml-text.ts';
import { randomToken } from '../sip/dialog.ts';
import type { Identity } from '../sip/identity.ts';
import type { Header, RawContent } from '../sip/message.ts';
import type { TextPart } from '../sip/multipart.ts';
import type { SipContent } from './content.ts';
import { withBody, writeContent, type Writer } from './write.ts';
import { writeBodies } from './write-bodies.ts';
import { writeHeaders } from './write-headers.ts';

/** What the invitations of one call have in common. Each part's text is cut where the invitee's identity goes. */
interface Template {
  readonly writer: Writer;
  readonly common: SipContent;
  readonly headers: readonly Header[];
  readonly parts: readonly { readonly headers: TextPart['headers']; readonly pieces: readonly string[] }[];
}

/** Groups that are being invited at once. */
const maxTemplates = 64;

/** Writes what `writeContent` does. Of a group's invitations, it renders all but the SDP and the invitee's identity once. */
export class InvitationWriter {
  /** Random, so that no caller's text can hold it. */
  readonly #invitee = `sip:${randomToken()}@invalid` as Identity;
  /** By group. */
  readonly #templates = new LRUCache<string, Template>({ max: maxTemplates });

  readonly write = (content: SipContent, writer: Writer): RawContent => {
    const { sdp, info } = content;
    if (!sdp || !info?.callingGroup || !info.requestUri || content.referTo) return writeContent(content, writer);
    const common = { ...content, sdp: undefined, info: { ...info, requestUri: this.#invitee } };
    let template = this.#templates.get(info.callingGroup);
    if (!template || !isSame(template.writer, writer) || !isSame(template.common, common))
      this.#templates.set(info.callingGroup, (template = this.#render(common, writer)));
    const invitee = escapeText(info.requestUri);
    const parts = writeBodies({ sdp }, writer.dialect);
    for (const { headers, pieces } of template.parts) parts.push({ headers, text: pieces.join(invitee) });
    return withBody([...template.headers], parts, content);
  };

  #render(common: SipContent, writer: Writer): Template {
    const { dialect, host, contactUri } = writer;
    return {
      writer,
      common,
      headers: writeHeaders(common, host, contactUri, dialect),
      parts: writeBodies(common, dialect).map(({ headers, text }) => ({ headers, pieces: text.split(this.#invitee) })),
    };
  }
}

/** For plain JSON. Node's `isDeepStrictEqual` takes longer than the rendering. */
function isSame(one: unknown, other: unknown): boolean {
  if (one === other) return true;
  if (typeof one !== 'object' || typeof other !== 'object' || !one || !other) return false;
  if (Array.isArray(one))
    return Array.isArray(other) && one.length === other.length && one.every((item, at) => isSame(item, other[at]));
  const [ours, theirs] = [one as Record<string, unknown>, other as Record<string, unknown>];
  for (const name in ours) if (!isSame(ours[name], theirs[name])) return false;
  for (const name in theirs) if (theirs[name] !== undefined && ours[name] === undefined) return false;
  return true;
}
