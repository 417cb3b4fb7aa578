import { expect, it } from 'vitest';
import { distanceBetween } from './coordinates.ts';
import { readLocationDocument, writeLocationDocument } from './location.ts';

const inDocument = (content: string) =>
  `<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">${content}</location-info>`;
const location = { latitude: 45.000005, longitude: -89.999989 };
const point =
  '<longitude type="Normal"><threebytes>12582912</threebytes></longitude>' +
  '<latitude type="Normal"><threebytes>4194304</threebytes></latitude>';

it.each([
  [{ locationInfo: { kind: 'request', id: 'r1', refresh: true } }, '<Request RequestId="r1" refresh="true"/>'],
  [
    { locationInfo: { kind: 'report', id: 'r1' } },
    '<Report ReportID="r1" ReportType="NonEmergency"><CurrentLocation/></Report>',
  ],
  [
    { location, locationInfo: { kind: 'report', triggers: ['t'], user: 'sip:a@b', measuredAt: 1000, accuracy: 16 } },
    '<Report ReportType="NonEmergency"><TriggerId>t</TriggerId><mcptt-reporting-uri>sip:a@b</mcptt-reporting-uri>' +
      `<CurrentLocation><CurrentCoordinate>${point}<anyExt><horizontalaccuracy type="Normal">` +
      '<onebyteunsignedhalfrange>10</onebyteunsignedhalfrange></horizontalaccuracy></anyExt></CurrentCoordinate>' +
      '<anyExt><locTimestamp>1970-01-01T00:00:01.000Z</locTimestamp></anyExt></CurrentLocation></Report>',
  ],
  [
    { locationInfo: { kind: 'configuration' } },
    '<Configuration ConfigScope="Full"><TriggeringCriteria><GeographicalAreaChange/></TriggeringCriteria></Configuration>',
  ],
  [
    {
      locationInfo: {
        kind: 'configuration',
        normal: { minimumInterval: 5, distance: { id: 'd', value: 80 }, onConfiguration: 'c' },
        emergency: { minimumInterval: 2, periodic: { id: 'p', value: 10 } },
      },
    },
    '<Configuration ConfigScope="Full"><NonEmergencyLocationInformation><GeographicalCoordinate/>' +
      '<minimumIntervalLength>5</minimumIntervalLength></NonEmergencyLocationInformation>' +
      '<EmergencyLocationInformation><GeographicalCoordinate/><minimumIntervalLength>2</minimumIntervalLength>' +
      '</EmergencyLocationInformation><TriggeringCriteria><TravelledDistance TriggerId="d">80</TravelledDistance>' +
      '<McpttSignallingEvent><LocationConfigurationReceived TriggerId="c"/></McpttSignallingEvent>' +
      '<GeographicalAreaChange/></TriggeringCriteria><anyExt><EmergencyTriggeringCriteria>' +
      '<PeriodicReport TriggerId="p">10</PeriodicReport><GeographicalAreaChange/></EmergencyTriggeringCriteria>' +
      '</anyExt></Configuration>',
  ],
])('writes and reads %j', (document, content) => {
  expect(writeLocationDocument(document, 'NonEmergency').split('\r\n')[1]).toBe(inDocument(content));
  expect(readLocationDocument(inDocument(content))).toEqual(document);
});

it('keeps the coordinate of a report whose time and accuracy are unusable', () => {
  const report = `<Report><CurrentLocation><CurrentCoordinate>${point}<anyExt><horizontalaccuracy>200</horizontalaccuracy>
    </anyExt></CurrentCoordinate><anyExt><locTimestamp>2030-01-01T00:00:00</locTimestamp></anyExt></CurrentLocation></Report>`;
  expect(readLocationDocument(inDocument(report))).toEqual({ location });
});

it('measures distances, also across the date line', () => {
  const at = (latitude, longitude) => ({ latitude, longitude });
  expect(distanceBetween(at(0, 0), at(1, 0))).toBeCloseTo(111_195, 0);
  expect(distanceBetween(at(60, 179.999), at(60, -179.999))).toBeCloseTo(111.2, 1);
});
