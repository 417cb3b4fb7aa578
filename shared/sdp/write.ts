import { writeAddress } from './address.ts';
import { writeCandidate } from './candidate.ts';
import type { AudioStream, FloorStream, RefusedLine, SessionDescription, Stream } from './description.ts';
import { writeFloorParameters } from './floor-parameters.ts';
import { usualPtime } from './speech.ts';

const refusedAudio: RefusedLine = { media: 'audio', protocol: 'RTP/AVP', format: '0' };
const refusedFloor: RefusedLine = { media: 'application', protocol: 'udp', format: 'MCPTT' };

/** TS 24.379 6.2.1. A stream that the layout names and the description lacks is written with port 0 (RFC 3264 6). */
export function writeSdp(description: SessionDescription, { implicitRequestAttribute = false } = {}): string {
  const { audio, floor, mikey, origin = { id: '1', version: 1 } } = description;
  const address = (audio ?? floor)?.address ?? '0.0.0.0';
  const connection = writeAddress(address);
  let text = `v=0\r\n${line(`o=- ${origin.id} ${origin.version} ${connection}`)}s=-\r\n${line(`c=${connection}`)}t=0 0\r\n`;
  if (description.iceLite) text += 'a=ice-lite\r\n';
  // Clients look for the key in the speech section.
  const key = mikey === undefined ? '' : line(`a=key-mgmt:mikey ${mikey}`);
  if (!audio) text += key;
  for (const entry of layoutOf(description)) {
    if (entry === 'audio') text += audio ? writeAudio(audio) + key : writeRefused(refusedAudio);
    else if (entry === 'floor') text += floor ? writeFloor(floor, address) : writeRefused(refusedFloor);
    else text += writeRefused(entry);
    if (entry === 'floor' && implicitRequestAttribute && floor?.parameters.implicitRequest)
      text += 'a=mc_implicit_request\r\n';
  }
  return text;
}

function layoutOf({ layout = [], audio, floor }: SessionDescription): NonNullable<SessionDescription['layout']> {
  const entries = [...layout];
  if (audio && !layout.includes('audio')) entries.push('audio');
  if (floor && !layout.includes('floor')) entries.push('floor');
  return entries;
}

function writeAudio(audio: AudioStream): string {
  const formats = audio.codecs.map(({ payloadType }) => payloadType).join(' ');
  let text = `m=audio ${audio.port} ${audio.secure ? 'RTP/SAVP' : 'RTP/AVP'} ${formats}\r\ni=speech\r\n`;
  if (audio.rtcpPort === 0) text += 'b=RS:0\r\nb=RR:0\r\n';
  for (const { payloadType, name, clockRate, channels = 1, fmtp } of audio.codecs) {
    text += line(`a=rtpmap:${payloadType} ${name}/${clockRate}${channels === 1 ? '' : `/${channels}`}`);
    if (fmtp) text += line(`a=fmtp:${payloadType} ${fmtp}`);
  }
  text += `a=ptime:${audio.ptime ?? usualPtime}\r\n`;
  if (audio.maxptime) text += `a=maxptime:${audio.maxptime}\r\n`;
  if (audio.rtcpPort) text += `a=rtcp:${audio.rtcpPort}\r\n`;
  if (audio.direction) text += `a=${audio.direction}\r\n`;
  return text + writeIce(audio);
}

function writeFloor(floor: FloorStream, sessionAddress: string): string {
  const { protocol, format } = floor.spelling ?? refusedFloor;
  const parameters = writeFloorParameters(floor.parameters);
  let text = line(`m=application ${floor.port} ${protocol} ${format}`);
  if (floor.address !== sessionAddress) text += line(`c=${writeAddress(floor.address)}`);
  if (parameters !== '') text += line(`a=fmtp:${/^\d/.test(format) ? `${format} ` : ''}MCPTT ${parameters}`);
  return text + writeIce(floor);
}

function writeRefused({ media, protocol, format }: RefusedLine): string {
  return line(`m=${media} 0 ${protocol} ${format}`);
}

function writeIce({ ice }: Stream): string {
  if (!ice) return '';
  let text = line(`a=ice-ufrag:${ice.ufrag}`) + line(`a=ice-pwd:${ice.password}`);
  for (const candidate of ice.candidates) text += line(`a=candidate:${writeCandidate(candidate)}`);
  return text;
}

/** No value can end its line and start another. */
function line(text: string): string {
  return `${text.replace(/[\r\n\0]/g, ' ')}\r\n`;
}
