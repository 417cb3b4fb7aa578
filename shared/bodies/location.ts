import type { Location } from './documents.ts';
import { child, element, type Markup, readXml, writeXml, type XmlElement, XmlError } from './xml.ts';

// TS 23.032 6.1, 24 bits each. Latitude: a bit for south, then 2^23 steps to the pole.
// Longitude: 2^24 steps around the earth, in two's complement.
const half = 2 ** 23;
const latitudeStep = 90 / half;
const longitudeStep = 180 / half;

/** The coordinate of a TS 24.379 F.3 Report; undefined if the document has none. Throws XmlError. */
export function readLocation(body: Buffer | string): Location | undefined {
  const current = child(child(readXml(body, 'location-info'), 'Report'), 'CurrentLocation');
  const point = child(current, 'CurrentCoordinate') ?? child(current, 'PointCoordinate');
  if (!point) return undefined;
  const latitude = degreesOf(child(point, 'latitude'), decodeLatitude);
  const longitude = degreesOf(child(point, 'longitude'), decodeLongitude);
  if (Math.abs(latitude) <= 90 && Math.abs(longitude) <= 180) return { latitude, longitude };
  throw new XmlError('the location has no readable coordinate');
}

/** NaN if unreadable. Older clients leave out <threebytes>, and some send degrees, which have a decimal point. */
function degreesOf(coordinate: XmlElement | undefined, decode: (code: number) => number): number {
  const text = (child(coordinate, 'threebytes') ?? coordinate)?.text ?? '';
  if (/^-?\d+\.\d+$/.test(text)) return Number(text);
  return /^\d+$/.test(text) && Number(text) < 2 * half ? Number(decode(Number(text)).toFixed(6)) : NaN;
}

// A code stands for a range. Its middle encodes to the same code again, so relaying a location does not move it.
function decodeLatitude(code: number): number {
  return ((code % half) + 0.5) * (code < half ? latitudeStep : -latitudeStep);
}

function decodeLongitude(code: number): number {
  return ((code < half ? code : code - 2 * half) + 0.5) * longitudeStep;
}

export function writeLocation({ latitude, longitude }: Location, type: 'Emergency' | 'NonEmergency'): string {
  const point = element(
    'CurrentCoordinate',
    {},
    coordinate('longitude', Math.floor(longitude / longitudeStep) & (2 * half - 1)),
    coordinate(
      'latitude',
      Math.min(Math.floor(Math.abs(latitude) / latitudeStep), half - 1) + (latitude < 0 ? half : 0),
    ),
  );
  const report = element('Report', { ReportType: type }, element('CurrentLocation', {}, point));
  return writeXml(element('location-info', { xmlns: 'urn:3gpp:ns:mcpttLocationInfo:1.0' }, report));
}

function coordinate(name: string, code: number): Markup {
  return element(name, { type: 'Normal' }, element('threebytes', {}, code));
}
