// What location and short data do over time, on a virtual clock.
import { expect, it } from 'vitest';
import { listPart } from '../support/handset/bodies.ts';
import { VirtualClock } from '../support/virtual-clock.ts';
import { dataInfo, near, payload, poll, sendData, signalling, useStage } from './stage.ts';

const clock = new VirtualClock();
const location = { configureClients: true, interval: '20s', emergencyInterval: '6s', distance: 200, keep: '10m' };
const stage = useStage({ clock, config: { location, messages: { keep: '5m' } } });
const { id, get } = stage;
const advance = (seconds: number) => stage.platform.advance(1000 * seconds, 1000);
const send = async (name: string, text: string) => (await stage.api('POST /messages', { to: id(name), text })).body;
const isShortData = (request) => request.part('mcdata-signalling') !== undefined;

it('configures a handset once it is authorised, and bars reports of a user who shares none', async () => {
  const [ann, eve] = [await stage.handset('ann'), await stage.handset('eve')];
  const message = await ann.next('MESSAGE');
  expect([message.info('mcptt-request-uri'), message.header('P-Asserted-Identity')]).toEqual([
    id('ann'),
    '<sip:mcptt@example.org>',
  ]);
  expect(message.part('location-info')).toMatch(
    /<PeriodicReport [^>]*>20<.*<TravelledDistance [^>]*>200<.*<PeriodicReport [^>]*>6</,
  );
  await ann.expectNothing('MESSAGE');
  expect((await eve.next('MESSAGE')).part('location-info')).not.toContain('GeographicalCoordinate');
});

it('reports by time, by distance and sooner in an emergency, until it is told to stop', async () => {
  const reports = [];
  const observe = ({ direction, signal }) =>
    direction === 'out' &&
    signal.locationInfo &&
    reports.push([(clock.now() - start) / 1000, ...signal.locationInfo.triggers]);
  const start = clock.now();
  const ann = await stage.radio('ann', { clock, keepAlive: 0, observe });
  await stage.platform.advance(0);
  ann.location.set({ latitude: 50, longitude: 8 });
  await advance(21);
  ann.location.set({ latitude: 50.001, longitude: 8 });
  await advance(1);
  ann.location.set({ latitude: 50.002, longitude: 8 });
  await advance(9);
  await ann.alert(id('fire'));
  await advance(7);
  ann.location.set(undefined);
  await advance(60);
  expect(reports).toEqual([
    [0, 'configured'],
    [20, 'periodic'],
    [25, 'distance'],
    [31, 'periodic'],
    [37, 'periodic'],
  ]);
  expect(ann.location.sharing.state).toBe('off');

  expect((await get(`/locations/${id('ann')}`)).location).toEqual(near(50.002, 8));
  await stage.platform.advance(600_000);
  expect((await get('/locations')).items).toEqual([]);
});

it('sends a message again to a radio that was out of reach', async () => {
  const bob = await stage.handset('bob', { autoAnswer: ['NOTIFY'] });
  await send('bob', 'Where are you?');
  (await bob.next('MESSAGE', isShortData)).respond(480);
  await bob.barrier();
  await advance(60);
  (await bob.next('MESSAGE', isShortData)).respond(200);
  await poll(async () => (await get(`/messages?user=${id('bob')}`)).items).toMatchObject([{ delivered: 1 }]);
});

it('tells the sender of a message that has waited too long, and forgets it all in the end', async () => {
  const ann = await stage.radio('ann', { clock, keepAlive: 0 });
  const sent = await ann.messages.toUser(id('bob'), 'Too late');
  await stage.platform.advance(300_000);
  await poll(() => ann.seen.receipt).toEqual([{ id: sent, from: id('bob'), state: 'undelivered' }]);
  expect((await get(`/messages?user=${id('bob')}`)).items).toMatchObject([{ undelivered: 1, delivered: 0 }]);
  await stage.platform.advance(300_000);
  expect((await get('/messages')).items).toEqual([]);
  expect(await stage.platform.metric('mcptt_actors', { kind: 'inbox' })).toBe(0);
});

it('bounds an inbox, and gives a removed user’s messages to no successor', async () => {
  const ann = await stage.handset('ann');
  const to = [dataInfo('<request-type>one-to-one-sds</request-type>'), listPart([id('bob')]), signalling];
  await sendData(ann, [...to, payload('The first')]);
  for (let count = 0; count < 100; count++) await send('bob', `Number ${count}`);
  const log = async () => (await get(`/messages?user=${id('bob')}&limit=200`)).items;
  expect((await log()).filter(({ undelivered }) => undelivered)).toMatchObject([{ text: 'The first' }]);

  await stage.api(`DELETE /users/${id('bob')}`);
  await poll(async () => (await log()).filter(({ undelivered }) => undelivered).length).toBe(101);
});
