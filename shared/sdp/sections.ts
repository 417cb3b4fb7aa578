import { SdpError } from './error.ts';

/** The lines of the session, or of one medium (RFC 8866 5). */
export interface Section {
  /** The address field of c=. */
  address?: string;
  /** The values of the a= lines, by name in lower case. A flag has the empty string. `b=RR:0` is under `b=rr`. */
  readonly attributes: Map<string, string[]>;
}

export interface MediaSection extends Section {
  readonly media: string;
  readonly port: number;
  readonly protocol: string;
  readonly formats: readonly string[];
}

export interface Sections {
  readonly origin: string | undefined;
  readonly session: Section;
  readonly media: readonly MediaSection[];
}

const maxMedia = 16;

export function splitSections(text: string): Sections {
  const lines = text.trim().split(/[\r\n]+/);
  if (lines[0]?.trimEnd() !== 'v=0') throw new SdpError('the SDP does not begin with v=0');
  const session: Section = { attributes: new Map() };
  const media: MediaSection[] = [];
  let section = session;
  let origin: string | undefined;
  for (let index = 1; index < lines.length; index++) {
    const line = lines[index]?.trim();
    if (!line) continue;
    if (line[1] !== '=') throw new SdpError(`line ${index + 1} of the SDP is not type=value`);
    const value = line.slice(2);
    if (line[0] === 'a') addAttribute(section, value);
    else if (line[0] === 'b') addAttribute(section, line);
    else if (line[0] === 'c') section.address = value.slice(value.lastIndexOf(' ') + 1);
    else if (line[0] === 'o') origin = value;
    else if (line[0] === 'm') {
      const opened = openMedia(value);
      if (media.push(opened) > maxMedia) throw new SdpError(`the SDP has over ${maxMedia} m-lines`, 'sdp-media');
      section = opened;
    }
  }
  return { origin, session, media };
}

function addAttribute({ attributes }: Section, text: string): void {
  const colon = text.indexOf(':');
  const name = (colon < 0 ? text : text.slice(0, colon)).toLowerCase();
  const value = colon < 0 ? '' : text.slice(colon + 1).trimStart();
  const values = attributes.get(name);
  if (values) values.push(value);
  else attributes.set(name, [value]);
}

function openMedia(value: string): MediaSection {
  const [media = '', ports = '', protocol, ...formats] = value.split(/\s+/);
  const port = /^\d{1,5}(?:\/\d+)?$/.test(ports) ? parseInt(ports) : Infinity;
  // An answer repeats these words, so they must be fit to write.
  if (protocol === undefined || port > 65535 || /[^\t -~]/.test(value))
    throw new SdpError('an m-line of the SDP is malformed');
  return { media, port, protocol, formats, attributes: new Map() };
}
