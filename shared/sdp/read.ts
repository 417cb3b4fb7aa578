// Our own codec, because sdp-transform 3 files a=fmtp:MCPTT under `invalid`, passes over malformed lines in silence,
// and takes 19 us to write the offer that a group call repeats for every member.
import { readAddress } from './address.ts';
import { readCandidate } from './candidate.ts';
import type { AudioStream, Codec, FloorStream, Ice, RefusedLine, SessionDescription, Stream } from './description.ts';
import { SdpError, UnusableSdpError } from './error.ts';
import { readFloorParameters } from './floor-parameters.ts';
import { type MediaSection, type Section, splitSections } from './sections.ts';
import { isSpeechCodec, usualPtime } from './speech.ts';

const maxCandidates = 32;
const directions = ['sendrecv', 'sendonly', 'recvonly', 'inactive'] as const;

/** The telephony payload types of RFC 3551 6, which need no rtpmap. */
const staticTypes = new Map([
  ['0', 'PCMU/8000'],
  ['3', 'GSM/8000'],
  ['4', 'G723/8000'],
  ['8', 'PCMA/8000'],
  ['9', 'G722/8000'],
  ['13', 'CN/8000'],
  ['18', 'G729/8000'],
]);

/**
 * Takes the first audio stream that can be used with a `wanted` codec, or else the first of any kind, and the first floor
 * control stream. Other m-lines are refused. Throws SdpError.
 */
export function readSdp(body: Buffer | string, wanted = isSpeechCodec): SessionDescription {
  const { origin, session, media } = splitSections(body.toString());
  const offered = media.filter(isAudio);
  const audio =
    (offered.length > 1 ? offered.find((section) => isUsable(section, session, wanted)) : undefined) ?? offered[0];
  const floor = media.find(isFloor);
  return {
    origin: readOrigin(origin),
    audio: audio && readAudio(audio, session),
    floor: floor && readFloor(floor, session),
    layout: media.map((section) => (section === audio ? 'audio' : section === floor ? 'floor' : refuse(section))),
    mikey: readMikey(audio) ?? readMikey(session) ?? readMikey(floor),
    iceLite: session.attributes.has('ice-lite') || undefined,
  };
}

function isAudio({ media, port, protocol }: MediaSection): boolean {
  return port !== 0 && media.toLowerCase() === 'audio' && /^RTP\/S?AVP$/i.test(protocol);
}

/** SRTP needs a MIKEY key: a line that is keyed in another way is of no use. */
function isUsable(section: MediaSection, session: Section, wanted: (codec: Codec) => boolean): boolean {
  const isKeyed = !isSecure(section) || (readMikey(section) ?? readMikey(session)) !== undefined;
  return isKeyed && readAddress(section.address ?? session.address) !== undefined && readCodecs(section).some(wanted);
}

function isSecure({ protocol }: MediaSection): boolean {
  return protocol.toUpperCase() === 'RTP/SAVP';
}

function isFloor({ media, port, protocol, formats }: MediaSection): boolean {
  return port !== 0 && /^application udp[ /]MCPTT(?: |$)/i.test(`${media} ${protocol} ${formats[0] ?? ''}`);
}

function refuse({ media, protocol, formats }: MediaSection): RefusedLine {
  return { media, protocol, format: formats[0] ?? '0' };
}

function readOrigin(origin = ''): SessionDescription['origin'] {
  const [, id, version] = /^\S+ +(\S+) +(\d+) /.exec(origin) ?? [];
  // A version may have 64 bits. Its last digits fit a number, and they are the ones that change.
  return id === undefined || version === undefined ? undefined : { id, version: Number(version.slice(-15)) };
}

function readMikey(section: Section | undefined): string | undefined {
  const line = section?.attributes.get('key-mgmt')?.find((value) => /^mikey\s/i.test(value));
  return line?.slice('mikey'.length).trimStart();
}

function readStream(section: MediaSection, session: Section, what: string): Stream {
  const written = section.address ?? session.address;
  if (written === undefined) throw new SdpError(`the SDP has no c= line for ${what}`);
  const address = readAddress(written);
  if (address === undefined) throw new UnusableSdpError(`the SDP's address for ${what} is not an IP address`);
  return { address, port: section.port, ice: readIce(section, session) };
}

function readIce({ attributes }: Section, session: Section): Ice | undefined {
  const ufrag = (attributes.get('ice-ufrag') ?? session.attributes.get('ice-ufrag'))?.[0];
  const password = (attributes.get('ice-pwd') ?? session.attributes.get('ice-pwd'))?.[0];
  if (!ufrag || !password) return undefined;
  const candidates = (attributes.get('candidate') ?? []).flatMap((value) => readCandidate(value) ?? []);
  return { ufrag, password, candidates: candidates.slice(0, maxCandidates) };
}

function readAudio(section: MediaSection, session: Section): AudioStream {
  const { address, port, ice } = readStream(section, session, 'audio');
  const secure = isSecure(section) || undefined;
  const direction =
    directions.find((name) => section.attributes.has(name)) ?? directions.find((name) => session.attributes.has(name));
  const number = (name: string): number | undefined => {
    const value = parseInt((section.attributes.get(name) ?? session.attributes.get(name))?.[0] ?? '');
    return value >= 0 && value <= 65535 ? value : undefined;
  };
  const ptime = number('ptime');
  return {
    ...{},
    ...{ address, port, ice, secure, direction, codecs: readCodecs(section) },
    ptime: ptime === usualPtime ? undefined : ptime || undefined,
    maxptime: number('maxptime') || undefined,
    rtcpPort: number('b=rs') === 0 && number('b=rr') === 0 ? 0 : number('rtcp') || undefined,
  };
}

function readCodecs({ formats, attributes }: MediaSection): Codec[] {
  const encodings = byFormat(attributes.get('rtpmap'));
  const options = byFormat(attributes.get('fmtp'));
  const codecs: Codec[] = [];
  for (const format of new Set(formats)) {
    const encoding = encodings.get(format) ?? staticTypes.get(format) ?? '';
    const [, name, clockRate, channels = '1'] = /^([\w.+-]+)\/(\d{1,9})(?:\/(\d{1,3}))?$/.exec(encoding) ?? [];
    if (name === undefined || !/^\d{1,3}$/.test(format) || Number(format) > 127) continue;
    codecs.push({
      payloadType: Number(format),
      name: name.toUpperCase(),
      clockRate: Number(clockRate),
      channels: channels === '1' ? undefined : Number(channels),
      fmtp: options.get(format),
    });
  }
  return codecs;
}

function byFormat(values: readonly string[] = []): Map<string, string> {
  const found = new Map<string, string>();
  for (const value of values) {
    const space = value.search(/\s/);
    if (space > 0) found.set(value.slice(0, space), value.slice(space).trimStart());
  }
  return found;
}

function readFloor(section: MediaSection, session: Section): FloorStream {
  const { address, port, ice } = readStream(section, session, 'floor control');
  const { protocol, formats, attributes } = section;
  const format = formats[0] ?? 'MCPTT';
  const spelling = protocol === 'udp' && format === 'MCPTT' ? undefined : { protocol, format };
  // The drafts make the implicit request an attribute of its own (TS 24.379 6.4).
  const implicit = attributes.has('mc_implicit_request') ? ';mc_implicit_request' : '';
  const parameters = readFloorParameters((attributes.get('fmtp')?.join(';') ?? '') + implicit);
  return { address, port, ice, spelling, parameters };
}
