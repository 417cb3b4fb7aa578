import { type Identity, toIdentity } from '../sip/identity.ts';
import { decodeLatitude, decodeLongitude, encodeLatitude, encodeLongitude, maxCoordinateCode } from './coordinates.ts';
import type { Location } from './documents.ts';
import { readConfiguration, type ReportingConfiguration, writeConfiguration } from './location-configuration.ts';
import { child, children, element, type Markup, readXml, writeXml, type XmlElement, XmlError } from './xml.ts';

/** A location-info document (TS 24.379 F.3), apart from the coordinate of a report. */
export type LocationInfo =
  | ({ readonly kind: 'configuration' } & ReportingConfiguration)
  /** With `refresh`, a stored position will not do. */
  | { readonly kind: 'request'; readonly id: string; readonly refresh?: boolean }
  | LocationReport;

export interface LocationReport {
  readonly kind: 'report';
  /** The ID of the request that it answers. */
  readonly id?: string;
  /** Only written: the server goes by the user's alarm, and not by this. */
  readonly emergency?: boolean;
  readonly triggers?: readonly string[];
  /** Whose position it is, in a report that the server passes on. */
  readonly user?: Identity;
  /** When the position was measured, in milliseconds since 1970. */
  readonly measuredAt?: number;
  /** In metres. */
  readonly accuracy?: number;
}

export interface LocationDocument {
  readonly location?: Location;
  /** Absent in a report that holds a coordinate and nothing else. */
  readonly locationInfo?: LocationInfo;
}

type ReportType = 'Emergency' | 'NonEmergency';

const maxIdLength = 255;
const maxTriggers = 32;

/** Throws XmlError. */
export function readLocationDocument(body: Buffer | string): LocationDocument {
  const root = readXml(body, 'location-info');
  const [report, request, configuration] = ['Report', 'Request', 'Configuration'].map((name) => child(root, name));
  if (report) return readReport(report);
  if (configuration) return { locationInfo: { kind: 'configuration', ...readConfiguration(configuration) } };
  if (!request) return {};
  const id = idOf(request.attributes.get('RequestId'));
  if (id === undefined) throw new XmlError('the location request has no RequestId');
  const refresh = /^\s*(?:true|1)\s*$/.test(request.attributes.get('refresh') ?? '') || undefined;
  return { locationInfo: { kind: 'request', id, refresh } };
}

/** The coordinate of a report; undefined if the document has none. Throws XmlError. */
export function readLocation(body: Buffer | string): Location | undefined {
  return readLocationDocument(body).location;
}

function idOf(text: string | undefined): string | undefined {
  return text?.trim().slice(0, maxIdLength) || undefined;
}

function readReport(report: XmlElement): LocationDocument {
  const current = child(report, 'CurrentLocation');
  const point = child(current, 'CurrentCoordinate') ?? child(current, 'PointCoordinate');
  const location = point && readPoint(point);
  const triggers = children(report, 'TriggerId').flatMap(({ text }) => idOf(text) ?? []);
  const details = {
    id: idOf(report.attributes.get('ReportID')),
    triggers: triggers.length > 0 ? triggers.slice(0, maxTriggers) : undefined,
    user: toIdentity(valueOf(child(report, 'mcptt-reporting-uri'))),
    measuredAt: readTime(valueOf(child(child(current, 'anyExt'), 'locTimestamp'))),
    accuracy: readAccuracy(valueOf(child(child(point, 'anyExt'), 'horizontalaccuracy'))),
  };
  const isBare = location && Object.values(details).every((value) => value === undefined);
  return isBare ? { location } : { location, locationInfo: { kind: 'report', ...details } };
}

/** Older clients leave out the element that wraps a value, such as <threebytes>. */
function valueOf(holder: XmlElement | undefined): string {
  return holder?.text || (holder?.children[0]?.text ?? '');
}

function readPoint(point: XmlElement): Location {
  const latitude = degreesOf(valueOf(child(point, 'latitude')), decodeLatitude);
  const longitude = degreesOf(valueOf(child(point, 'longitude')), decodeLongitude);
  if (Math.abs(latitude) <= 90 && Math.abs(longitude) <= 180) return { latitude, longitude };
  throw new XmlError('the location has no readable coordinate');
}

/** NaN if unreadable. Some clients send degrees, which have a decimal point. */
function degreesOf(text: string, decode: (code: number) => number): number {
  if (/^-?\d+\.\d+$/.test(text)) return Number(text);
  return /^\d+$/.test(text) && Number(text) <= maxCoordinateCode ? decode(Number(text)) : NaN;
}

/** A time with no zone cannot be placed, and counts as absent. */
function readTime(text: string): number | undefined {
  const time = /^\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-]\d\d:\d\d)$/.test(text) ? Date.parse(text) : NaN;
  return Number.isNaN(time) ? undefined : time;
}

// TS 23.032 6.2: the code K, from 0 to 127, stands for 10 * (1.1^K - 1) metres.
function readAccuracy(text: string): number | undefined {
  return /^\d+$/.test(text) && Number(text) <= 127 ? Math.round(10 * (1.1 ** Number(text) - 1)) : undefined;
}

/** The smallest code that claims no better accuracy than was measured, to the metre. */
function accuracyCode(metres: number): number {
  return Math.min(127, Math.ceil(Math.log(Math.max(0, metres - 0.5) / 10 + 1) / Math.log(1.1)));
}

export function writeLocationDocument({ location, locationInfo }: LocationDocument, type: ReportType): string {
  const info = locationInfo ?? { kind: 'report' };
  const content =
    info.kind === 'configuration'
      ? writeConfiguration(info)
      : info.kind === 'request'
        ? element('Request', { RequestId: info.id, refresh: info.refresh })
        : writeReport(location, info, type);
  return writeXml(element('location-info', { xmlns: 'urn:3gpp:ns:mcpttLocationInfo:1.0' }, content));
}

export function writeLocation(location: Location, type: ReportType): string {
  return writeLocationDocument({ location }, type);
}

function writeReport(location: Location | undefined, report: LocationReport, type: ReportType): Markup {
  const { id, triggers = [], user, measuredAt, accuracy } = report;
  const time = measuredAt === undefined ? undefined : element('locTimestamp', {}, new Date(measuredAt).toISOString());
  return element(
    'Report',
    { ReportID: id, ReportType: report.emergency ? 'Emergency' : type },
    triggers.map((trigger) => element('TriggerId', {}, trigger)),
    user && element('mcptt-reporting-uri', {}, user),
    element('CurrentLocation', {}, location && writePoint(location, accuracy), time && element('anyExt', {}, time)),
  );
}

function writePoint({ latitude, longitude }: Location, accuracy: number | undefined): Markup {
  const wrapped = (name: string, wrapper: string, code: number): Markup =>
    element(name, { type: 'Normal' }, element(wrapper, {}, code));
  return element(
    'CurrentCoordinate',
    {},
    wrapped('longitude', 'threebytes', encodeLongitude(longitude)),
    wrapped('latitude', 'threebytes', encodeLatitude(latitude)),
    accuracy === undefined
      ? undefined
      : element('anyExt', {}, wrapped('horizontalaccuracy', 'onebyteunsignedhalfrange', accuracyCode(accuracy))),
  );
}
