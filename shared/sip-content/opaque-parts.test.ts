import { expect, it } from 'vitest';
import { bytesOf, opaquePart } from './opaque-parts.ts';
import { readContent } from './read.ts';
import { writeContent } from './write.ts';

const type = 'application/vnd.3gpp.mcdata-payload';
const everyByte = Buffer.from([...Array(256).keys(), ...Buffer.from('\r\n--mcptt-boundary--\r\n')]);
const serviceId = 'urn:urn-7:3gpp-service.ims.icsi.mcdata.sds';

it.each([
  ['alone', {}],
  ['beside text that is not ASCII', { info: { organisation: 'Feuerwehr Köln' } }],
])('carries binary data of another service %s', (_, more) => {
  const content = { ...more, serviceId, service: 'preferred', parts: [opaquePart(type, everyByte)] };
  const raw = writeContent(content, { dialect: 'published', host: 'host', contactUri: 'sip:host' });
  const read = readContent({ method: 'MESSAGE', uri: 'sip:mcdata@example.org', ...raw });
  expect(read).toMatchObject({ ...more, serviceId });
  expect(bytesOf(read, type)).toEqual(everyByte);
});
