import { expect, it } from 'vitest';
import { findRoute, refusalWithoutRoute } from './route.ts';

const data = 'urn:urn-7:3gpp-service.ims.icsi.mcdata.sds';
const routes = [
  { name: 'register', service: 'any', method: 'REGISTER' },
  { name: 'presence', method: 'SUBSCRIBE', event: 'presence' },
  { name: 'alert', method: 'MESSAGE', when: ({ info }) => info?.alert === true },
  { name: 'location', method: 'MESSAGE', body: 'application/vnd.3gpp.mcptt-location-info+xml' },
  { name: 'text', service: data, method: 'MESSAGE', body: 'application/vnd.3gpp.mcdata-payload' },
];
const location = { latitude: 1, longitude: 2 };
const parts = [{ type: 'application/vnd.3gpp.mcdata-payload', bytes: '' }];

it.each([
  ['register', 'REGISTER', { serviceId: data }],
  ['presence', 'SUBSCRIBE', { event: 'presence' }],
  ['alert', 'MESSAGE', { info: { alert: true }, location }],
  ['location', 'MESSAGE', { location }],
  ['text', 'MESSAGE', { serviceId: data, parts }],
])('finds the row %s', (name, method, content) => {
  expect(findRoute(routes, method, content).name).toBe(name);
});

it.each([
  ['INFO', {}, { status: 405, content: { allow: expect.arrayContaining(['MESSAGE', 'BYE']) } }],
  ['SUBSCRIBE', { event: 'dialog' }, { status: 489, content: { allowEvents: ['presence'] } }],
  ['SUBSCRIBE', { serviceId: data, event: 'presence' }, { status: 403 }],
  ['MESSAGE', { parts }, { status: 403 }],
  ['MESSAGE', { serviceId: data, location }, { status: 403 }],
])('refuses %s with %j', (method, content, refusal) => {
  expect(findRoute(routes, method, content)).toBeUndefined();
  expect(refusalWithoutRoute(routes, method, content)).toMatchObject(refusal);
});
