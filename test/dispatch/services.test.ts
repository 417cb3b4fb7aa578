// Location, short data, call-back requests and mandatory affiliation, embedded and on a cluster.
import { describe, expect, it } from 'vitest';
import { listPart } from '../support/handset/bodies.ts';
import { modes } from '../support/platform.ts';
import {
  dataInfo,
  messageId,
  near,
  next,
  notification,
  payload,
  poll,
  sendData,
  signalling,
  useStage,
} from './stage.ts';

describe.each(modes)('%s', (mode) => {
  const stage = useStage({ mode, config: { location: { keep: '1h' } } });
  const { id, radio, handset, get } = stage;
  const refusalOf = (promise) =>
    promise.then(
      () => 'accepted',
      ({ status, warning }) => `${status} ${warning?.number}`,
    );
  const logOf = async (query: string) => (await get(`/messages?${query}`)).items;

  it('keeps a reported position after the radio is off, and none of a user who shares none', async () => {
    const [ann, eve] = [await handset('ann'), await radio('eve')];
    const report = ann.dialog().send('MESSAGE', { location: { latitude: -33.9, longitude: -70.6 } });
    expect((await report.final()).status).toBe(200);
    expect((await get(`/traces?user=${id('ann')}`)).items).toEqual([]);
    await ann.register({ expires: 0 });
    const { items } = await get('/locations');
    expect(items).toContainEqual({ user: id('ann'), location: near(-33.9, -70.6), at: expect.closeTo(Date.now(), -5) });

    eve.location.set({ latitude: 1, longitude: 2 });
    await poll(() => eve.location.sharing.state).toBe('refused');
    expect((await stage.api(`GET /locations/${id('eve')}`)).status).toBe(404);
    await stage.api(`PATCH /users/${id('ann')}`, { deny: ['share-location'] });
    await poll(async () => (await stage.api(`GET /locations/${id('ann')}`)).status).toBe(404);
  });

  it('takes the place from a floor request and from an alert', async () => {
    const [ann, bob] = [await radio('ann'), await radio('bob')];
    ann.location.set({ latitude: 10, longitude: 20 });
    await poll(() => ann.location.sharing.state).toBe('shared');
    const call = await ann.callGroup(id('fire'));
    // Too short a way for a report of its own.
    ann.location.set({ latitude: 10.0005, longitude: 20 });
    await call.press();
    await poll(async () => (await get(`/locations/${id('ann')}`)).location).toEqual(near(10.0005, 20));
    await bob.alert(id('fire'), { location: { latitude: 11, longitude: 21 } });
    expect((await get(`/locations/${id('bob')}`)).location).toEqual(near(11, 21));

    bob.location.set({ latitude: 12, longitude: 22 });
    await poll(async () => (await get('/alarms')).items.find(({ user }) => user === id('bob')).location).toEqual(
      near(12, 22),
    );
  });

  it('asks a radio where it is for whoever has the right, and the radio shows that', async () => {
    const [ann, bob, boss] = [await radio('ann'), await radio('bob'), await radio('boss')];
    const measuredAt = Date.now() - 60_000;
    ann.location.set({ latitude: 10, longitude: 20, accuracy: 16, measuredAt });
    await poll(() => ann.location.sharing.state).toBe('shared');
    ann.location.set({ latitude: 10.0005, longitude: 20 });
    expect(await boss.users.locate(id('ann'))).toEqual({ ...near(10, 20), accuracy: 16, measuredAt });
    expect(ann.location.sharing.requestedAt).toBeUndefined();
    expect(await boss.users.locate(id('ann'), { refresh: true })).toMatchObject(near(10.0005, 20));
    expect(ann.location.sharing.requestedAt).toBeDefined();
    expect([await boss.users.locate(id('bob')), await boss.users.locate(id('cat'))]).toEqual([undefined, undefined]);
    expect(await refusalOf(bob.users.locate(id('ann')))).toBe('403 193');

    ann.location.set({ latitude: 10.0002, longitude: 20 });
    expect((await stage.api(`POST /locations/${id('ann')}/request`)).status).toBe(204);
    await poll(async () => (await get(`/locations/${id('ann')}`)).location).toEqual(near(10.0002, 20));
    expect((await stage.api(`POST /locations/${id('cat')}/request`)).body.detail).toMatch(/^cat has no radio/);
  });

  it("relays a handset's bodies unchanged under the sender's true name, and matches notifications to them", async () => {
    const [ann, bob, cat] = [await handset('ann'), await handset('bob'), await handset('cat')];
    const info = dataInfo(
      `<request-type>one-to-one-sds</request-type><mcdata-calling-user-id>${id('boss')}</mcdata-calling-user-id>`,
    );
    const parts = [info, listPart([id('bob')]), signalling, payload('Hydrant 4\r\n--')];
    expect((await sendData(ann, parts)).status).toBe(202);
    const copy = await bob.next('MESSAGE');
    expect(copy.part('mcdata-info')).toMatch(new RegExp(`request-uri.*${id('bob')}.*calling-user-id.*${id('ann')}`));
    expect([copy.part('signalling'), copy.part('payload')]).toEqual([signalling.body, parts[3].body]);
    expect(copy.header('P-Asserted-Service')).toBe('urn:urn-7:3gpp-service.ims.icsi.mcdata.sds');
    expect(copy.headers('Accept-Contact')[0]).toBe('*;+g.3gpp.mcdata.sds;require;explicit');

    const read = [listPart([id('ann')]), notification('\x03')];
    expect((await sendData(cat, read)).verdict).toBe('403 216 the notification matches no message');
    expect((await sendData(bob, read)).status).toBe(202);
    expect((await ann.next('MESSAGE')).part('signalling')).toContain(id('bob'));
    // As from a client that missed the 202.
    expect((await sendData(ann, parts)).status).toBe(202);
    await poll(() => logOf(`user=${id('ann')}`)).toMatchObject([{ id: messageId, delivered: 1, read: 1 }]);
    await bob.expectNothing('MESSAGE');

    const verdictOf = async (...some) => (await sendData(ann, some)).verdict.split(' ', 2).join(' ');
    expect(await verdictOf(info, listPart([id('bob')]), signalling)).toBe('403 199');
    expect(await verdictOf(info, listPart([id('bob'), id('cat')]), signalling, payload('x'))).toBe('403 204');
    expect(await verdictOf(info, listPart([id('bob')]), { ...signalling, body: '\x01short' }, payload('x'))).toMatch(
      /^400/,
    );
  });

  it('keeps messages for a user who is offline, and the receipts for their sender', async () => {
    const ann = await radio('ann');
    const texts = ['Süd <b>&amp; \u{1f692}', 'é'.repeat(500)];
    const ids = [await ann.messages.toUser(id('bob'), texts[0]), await ann.messages.toUser(id('bob'), texts[1])];
    await ann.close();
    await poll(() => logOf(`user=${id('bob')}`)).toMatchObject([{ delivered: 0 }, { text: texts[0], delivered: 0 }]);

    const bob = await radio('bob');
    await poll(() => bob.seen.message).toMatchObject(texts.map((text) => ({ text, from: id('ann') })));
    bob.seen.message[0].markRead();
    await poll(() => logOf(`user=${id('bob')}`)).toMatchObject([
      { delivered: 1, read: 0 },
      { delivered: 1, read: 1 },
    ]);
    const back = await radio('ann');
    await poll(() => back.seen.receipt).toEqual(
      expect.arrayContaining([
        { id: ids[0], from: id('bob'), state: 'read' },
        { id: ids[1], from: id('bob'), state: 'delivered' },
      ]),
    );
  });

  it('does not count a message as delivered to a program that shows none', async () => {
    const bob = (await radio('bob')).removeAllListeners('message');
    const sent = await stage.api('POST /messages', { to: id('bob'), text: 'Return to station' });
    expect(sent).toMatchObject({ status: 201, body: { from: 'sip:mcptt@example.org' } });
    const other = await radio('bob');
    await poll(() => other.seen.message).toMatchObject([{ id: sent.body.id, text: 'Return to station' }]);
    expect(bob.seen.message).toEqual([]);

    await other.messages.toUser(other.seen.message[0].from, 'On our way');
    await poll(() => logOf(`user=${id('bob')}`)).toMatchObject([
      { text: 'On our way', delivered: 0 },
      { delivered: 1 },
    ]);
    const [reply] = await logOf(`user=${id('bob')}`);
    const receipt = next(other, 'receipt');
    expect((await stage.api(`POST /messages/${reply.id}/read`)).status).toBe(204);
    expect(await receipt).toMatchObject({ id: reply.id, state: 'read' });
  });

  it('sends to those affiliated to a group, and across a patch', async () => {
    const [ann, bob, cat] = [await radio('ann'), await radio('bob'), await radio('cat')];
    await ann.messages.toGroup(id('fire'), 'One');
    await poll(() => ann.seen.receipt).toMatchObject([{ from: id('bob'), state: 'delivered' }]);
    await stage.api('POST /temporary-groups', { id: id('patch'), constituents: [id('fire'), id('police')] });
    await ann.messages.toGroup(id('fire'), 'Two');
    await poll(() => cat.seen.message).toMatchObject([{ text: 'Two', group: id('police'), from: id('ann') }]);
    await stage.api('POST /messages', { to: id('patch'), text: 'Three' });
    await poll(() => bob.seen.message.map(({ text }) => text)).toEqual(['One', 'Two', 'Three']);
    await poll(() => ann.seen.message).toMatchObject([{ text: 'Three', group: id('fire') }]);
    await poll(() => logOf(`group=${id('patch')}`)).toMatchObject(
      [3, 2, 1].map((recipients) => ({ recipients, delivered: recipients })),
    );
  });

  it('says why it refuses a message', async () => {
    const [ann, cat, eve] = [await radio('ann'), await radio('cat'), await radio('eve')];
    await stage.api(`PATCH /groups/${id('fire')}`, { deny: ['short-data'] });
    await stage.api(`PATCH /users/${id('bob')}`, { callers: [id('cat')] });
    const refusals = [
      [() => ann.messages.toUser(id('cat'), `${'é'.repeat(500)}!`), '403 203'],
      [() => eve.messages.toUser(id('cat'), 'x'), '403 200'],
      [() => ann.messages.toUser(id('nobody'), 'x'), '404 undefined'],
      [() => ann.messages.toUser(id('bob'), 'x'), '403 230'],
      [() => ann.messages.toGroup(id('fire'), 'x'), '403 206'],
      [() => cat.messages.toGroup(id('fire'), 'x'), '403 116'],
      [() => ann.messages.toGroup(id('police'), 'x'), '403 120'],
      [() => cat.messages.toGroup(id('police'), 'x'), '403 198'],
    ];
    for (const [send, expected] of refusals) expect(await refusalOf(send())).toBe(expected);
    expect((await stage.api('POST /messages', { to: id('cat'), text: 'x'.repeat(1001) })).status).toBe(413);
    expect((await stage.api('POST /messages', { to: id('fire'), text: 'x' })).body.detail).toMatch(
      /not allowed in this group/,
    );
    expect(await logOf(`user=${id('ann')}`)).toEqual([]);
  });

  it('shows a status to the control room, and to a group', async () => {
    const [ann, bob, cat] = [await radio('ann'), await radio('bob'), await radio('cat')];
    const statusOf = async (name) => (await get('/statuses')).items.find(({ user }) => user === id(name))?.text;
    await ann.messages.sendStatus(2, { group: id('fire') });
    await poll(() => bob.seen.status).toEqual([{ from: id('ann'), group: id('fire'), code: 2 }]);
    await cat.messages.sendStatus(3);
    expect(await refusalOf(cat.messages.sendStatus(6, { group: id('fire') }))).toBe('403 116');
    expect([await statusOf('ann'), await statusOf('cat')]).toEqual(['En route', 'On scene']);
  });

  it('queues call-back requests for a dispatcher who is away, and relays them to anyone else', async () => {
    const [ann, bob, eve] = [await radio('ann'), await radio('bob'), await radio('eve')];
    const queue = async () => (await get(`/call-backs?user=${id('boss')}`)).items.map(({ from }) => from);
    await ann.users.requestCallBack(id('boss'));
    await bob.users.requestCallBack(id('boss'), { urgency: 'high' });
    await poll(queue).toEqual([id('bob'), id('ann')]);
    await bob.users.cancelCallBack(id('boss'));
    await poll(queue).toEqual([id('ann')]);
    expect((await stage.api(`DELETE /call-backs/${id('ann')}?user=${id('boss')}`)).status).toBe(204);
    expect(await queue()).toEqual([]);

    await ann.users.requestCallBack(id('bob'), { urgency: 'low' });
    expect(bob.seen['call-back']).toEqual([{ from: id('ann'), urgency: 'low', cancelled: false }]);
    expect(await refusalOf(ann.users.requestCallBack(id('cat')))).toBe('404 undefined');
    expect(await refusalOf(eve.users.requestCallBack(id('boss')))).toBe('403 151');
  });

  it('moves a unit to another group, by SIP and by the API, and it stays there', async () => {
    const [ann, bob, boss, cat] = [await radio('ann'), await radio('bob'), await radio('boss'), await radio('cat')];
    const toPolice = { affiliate: [id('police')], deaffiliate: [id('fire')] };
    expect(await refusalOf(bob.users.move(id('ann'), toPolice))).toMatch(/^403/);
    await boss.users.move(id('ann'), toPolice);
    await poll(() => [ann.affiliations, ann.seen['group-selected']]).toEqual([[id('police')], [id('police')]]);
    await stage.api(`PATCH /users/${id('ann')}`, { organisation: 'A change that applies autoAffiliate again' });
    await cat.callGroup(id('police'));
    expect([ann.affiliations, ann.calls.map(({ group }) => group)]).toEqual([[id('police')], [id('police')]]);

    const move = (name, body) => stage.api(`POST /users/${id(name)}/affiliations`, body);
    expect((await move('ann', { affiliate: [id('fire')], deaffiliate: [id('police')] })).status).toBe(204);
    await poll(() => [ann.affiliations, ann.calls, ann.seen['group-selected'].at(-1)]).toEqual([
      [id('fire')],
      [],
      id('fire'),
    ]);
    expect((await move('bob', toPolice)).body.detail).toBe('bob is not a member of Police');
    expect(bob.affiliations).toEqual([id('fire')]);
  });
});
