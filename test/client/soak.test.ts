// Teams make calls of every kind at the same time, and leave in every way. SOAK_ROUNDS makes it longer.
import { expect, it } from 'vitest';
import { Client } from '../../nodes/client/index.ts';
import { startTestPlatform } from '../support/platform.ts';
import { converse, directory, incoming, placed, watch } from './rig.ts';

const teams = 4;
const rounds = Number(process.env.SOAK_ROUNDS ?? 3);
const location = { latitude: 48.2, longitude: 16.4 };

async function leave(...calls) {
  await Promise.all(calls.map((call) => call.hangUp()));
}

/** Bob has a pre-established session, Cat answers by hand, and Eve may raise no emergency. */
const kinds = {
  async prearranged({ ann, bob, cat, eve, fire }) {
    const call = await placed(ann.callGroup(fire, { press: true }));
    const listeners = [await incoming(bob), await incoming(eve)];
    (await incoming(cat, 'ringing')).decline();
    await call.watchParticipants();
    await converse(call, listeners, 1);
    await leave(call, ...listeners);
  },
  async emergency({ ann, bob, cat, eve, fire }) {
    const call = await placed(bob.callGroup(fire, { priority: 'emergency', alert: true, location }));
    const listeners = [await incoming(ann), await incoming(eve)];
    const ringing = await incoming(cat, 'ringing');
    await converse(call, listeners, 1);
    await call.downgrade({ cancelAlert: true });
    await leave(call, ...listeners);
    await ringing.ended;
  },
  async chat({ ann, bob, ops }) {
    const calls = await Promise.all([ann, bob].map((client) => placed(client.callGroup(ops, { type: 'chat' }))));
    await converse(calls[1], [calls[0]], 1);
    await leave(...calls);
    await ann.deaffiliate(ops);
  },
  async private({ ann, bob }) {
    const calls = [await placed(ann.callUser(bob.user)), await incoming(bob)];
    await converse(calls[0], [calls[1]], 1);
    await leave(...calls);
  },
  async firstToAnswer({ ann, cat, eve }) {
    const placing = placed(ann.callFirstToAnswer([cat.user, eve.user]));
    const [won, lost] = [await incoming(cat, 'ringing'), await incoming(eve, 'ringing')];
    await won.answer();
    await leave(await placing);
    await Promise.all([won.ended, lost.ended]);
  },
  async withdrawn({ bob, cat }) {
    const withdrawn = expect(bob.callUser(cat.user)).rejects.toMatchObject({ code: 'cancelled' });
    const ringing = await incoming(cat, 'ringing');
    await leave(...bob.calls);
    await Promise.all([withdrawn, ringing.ended]);
  },
  async refused({ ann, cat, ops }) {
    await expect(ann.callGroup(ops)).rejects.toMatchObject({ warning: { number: 118 } });
    await expect(cat.callUser('sip:nobody@example.org')).rejects.toMatchObject({ status: 404 });
  },
  async alert({ ann, fire }) {
    await ann.alert(fire, { location });
    await ann.cancelAlert(fire);
  },
};

async function runTeam(platform, number: number) {
  const id = (name) => `sip:${name}${number}@example.org`;
  const clients = ['ann', 'bob', 'cat', 'eve'].map((name, at) => {
    const servers = [at % 2 ? platform.tcp : platform.sip];
    const client = Object.assign(new Client({ user: id(name), password: 'secret', servers }), { incoming: [] });
    return client.on('call', (call) => client.incoming.push(watch(call)));
  });
  const [ann, bob, cat, eve] = clients;
  const plays = Object.values(kinds);
  try {
    await Promise.all(clients.map((client) => client.register()));
    await bob.preEstablish();
    for (let turn = 0; turn < rounds * plays.length; turn++) {
      await plays[(turn + number) % plays.length]({ ann, bob, cat, eve, fire: id('fire'), ops: id('ops') });
    }
    // The last call is still up when its parties log off.
    await ann.callGroup(id('fire'));
  } finally {
    await Promise.all(clients.map((client) => client.close()));
  }
}

it(
  'a soak of mixed calls leaves no actor, timer, port or Redis record',
  { timeout: 90_000 + rounds * 10_000 },
  async ({ onTestFinished }) => {
    const platform = await startTestPlatform({ mode: 'cluster', medias: 2, directory: directory(teams) });
    onTestFinished(() => platform.stop());
    await Promise.all(Array.from({ length: teams }, (_, number) => runTeam(platform, number)));
    await platform.expectNothingLeft();
    const started = await platform.metric('mcptt_calls_started_total');
    expect(started).toBeGreaterThanOrEqual(teams * rounds * 6);
    expect(await platform.metric('mcptt_calls_ended_total')).toBe(started);
  },
);
