import { z } from 'zod';
import { duration, path, textValue } from '../../input/values.ts';
import { defaultStatuses } from '../../sip-content/statuses.ts';

const wholeSeconds = duration.refine(
  (time) => time >= 1000 && time % 1000 === 0,
  'expected whole seconds, at least 1s',
);
const positive = duration.refine((time) => time > 0, 'expected more than 0s');

export const location = z.strictObject({
  configureClients: z
    .boolean()
    .default(false)
    .describe('Tells each client to report its position, by the next three settings'),
  interval: wholeSeconds.prefault('30s').describe('Between reports'),
  emergencyInterval: wholeSeconds.prefault('10s').describe('Between reports in an emergency'),
  distance: z.int().min(1).max(1_000_000).default(100).describe('Metres of travel after which a client reports early'),
  keep: positive.prefault('12h').describe("How long a user's last position and status are kept"),
});

const tileUrl = textValue('an http or https URL with {z}, {x} and {y}', (text) =>
  /^https?:\/\//.test(text) && URL.canParse(text) && ['{z}', '{x}', '{y}'].every((part) => text.includes(part))
    ? text
    : undefined,
);

export const map = z
  .strictObject({
    url: tileUrl.optional().describe('A server of raster tiles, which the admin node asks. Default: none'),
    file: path.optional().describe('In its place: an MBTiles file of raster tiles'),
    maxZoom: z.int().min(0).max(22).default(18).describe('The last zoom level that has tiles'),
    attribution: z.string().max(200).optional().describe('The credit that the tiles require, shown on the map'),
  })
  .refine(({ url, file }) => url === undefined || file === undefined, 'expected either url or file');

const status = z.strictObject({
  code: z.int().min(0).max(65_535).describe('What a client sends'),
  text: z.string().trim().min(1).max(40).describe('What is shown'),
});

export const messages = z.strictObject({
  maxSize: z.int().min(1).max(8000).default(1000).describe('The largest message, in bytes of UTF-8'),
  keep: positive.prefault('24h').describe('How long a message or a call-back request waits for its recipient'),
  statuses: z
    .array(status)
    .max(100)
    .refine((all) => new Set(all.map(({ code }) => code)).size === all.length, 'expected each code once')
    .default([...defaultStatuses])
    .describe('The status codes'),
});
