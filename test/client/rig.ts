import { readFileSync } from 'node:fs';
import { afterAll, afterEach, beforeAll, expect, vi } from 'vitest';
import { Client } from '../../nodes/client/index.ts';
import { decodeAmrWbFile, encodeStoredFrame } from '../../shared/rtp/amr-wb-file.ts';
import { startTestPlatform } from '../support/platform.ts';

export const sample = decodeAmrWbFile(readFileSync(new URL('../../samples/speech.awb', import.meta.url))).map(
  encodeStoredFrame,
);

export const eventually = (check, timeout = 40_000) => vi.waitFor(check, { timeout, interval: 5 });

const teams = 70;
const uri = (name, team) => `sip:${name}${team}@example.org`;

/** Each test has users and groups of its own, since a group's emergency outlives its calls. */
export function directory(size = teams) {
  const users = [];
  const groups = [];
  for (let team = 0; team < size; team++) {
    const user = (name, settings) => ({ id: uri(name, team), password: 'secret', ...settings });
    const autoAffiliate = [uri('fire', team)];
    const members = [
      ...['ann', 'bob', 'cat', 'dan', 'eve'].map((name) => uri(name, team)),
      { id: uri('boss', team), priority: 15 },
    ];
    users.push(
      user('ann', { autoAffiliate }),
      user('bob', { autoAffiliate }),
      user('cat', { autoAffiliate, answerMode: 'manual' }),
      user('dan', { autoAffiliate }),
      user('eve', { autoAffiliate, deny: ['emergency-call', 'emergency-private-call', 'emergency-alert'] }),
      user('fay', { deny: ['emergency-alert', 'pre-established-session'] }),
      user('boss', { autoAffiliate, allow: ['force-auto-answer', 'cancel-any-emergency'] }),
    );
    groups.push(
      { id: uri('fire', team), members },
      { id: uri('ops', team), type: 'chat', members },
      { id: uri('quiet', team), type: 'chat', members, deny: ['emergency-alert'] },
    );
  }
  return { users, groups };
}

/** Runs a platform for the tests around it. After each, the clients close and no call may be left. */
export function useRig(options) {
  let team = -1;
  let clients = [];
  const rig = {
    platform: undefined,
    teamsUsed: () => team + 1,
    id: (name) => uri(name, team),
    /** Not yet registered. */
    client(name, settings) {
      const client = new Client({ user: rig.id(name), password: 'secret', servers: [rig.platform.sip], ...settings });
      const seen = { incoming: [], alerts: [], problems: [] };
      client.on('call', (call) => seen.incoming.push(watch(call)));
      client.on('alert', (alert) => seen.alerts.push(alert));
      client.on('warning', (error) => seen.problems.push(error));
      clients.push(client);
      return Object.assign(client, seen);
    },
    /** Registers the named users of a new team. A name may be `[name, client options]`. */
    async team(...names) {
      expect(++team).toBeLessThan(teams);
      const radios = await Promise.all(
        names.map(async (entry) => {
          const [name, settings] = typeof entry === 'string' ? [entry] : entry;
          const client = rig.client(name, settings);
          await client.register();
          return [name, client];
        }),
      );
      return { ...Object.fromEntries(radios), fire: rig.id('fire'), ops: rig.id('ops'), quiet: rig.id('quiet') };
    },
  };
  beforeAll(async () => {
    rig.platform = await startTestPlatform({ directory: directory(), ...options });
  });
  afterEach(async () => {
    vi.restoreAllMocks();
    await Promise.all(clients.map((client) => client.close()));
    clients = [];
    await rig.platform.expectNoCalls();
  });
  afterAll(() => rig.platform?.stop());
  return rig;
}

/** Keeps what a call hears. */
export function watch(call) {
  const seen = { speeches: [], floors: [], moves: [] };
  call.on('speech', (speech) => seen.speeches.push(speech));
  call.on('floor', (event) => seen.floors.push(event));
  call.on('moved', () => seen.moves.push(performance.now()));
  return Object.assign(call, seen);
}

export const placed = async (placing) => watch(await placing);

/** The client's next incoming call, once it is in that state. */
export async function incoming(client, state = 'active') {
  await eventually(() => expect(client.incoming[0]?.state).toBe(state));
  return client.incoming.shift();
}

let offset = 0;

/** Real speech, and not the same as the last time. */
export function someSpeech(length = 5) {
  offset = (offset + 7) % (sample.length - length);
  return sample.slice(offset, offset + length);
}

export async function expectHeard(listeners, frames) {
  for (const call of listeners) {
    await eventually(() => expect(call.speeches.length).toBeGreaterThanOrEqual(frames.length));
    expect(call.speeches.splice(0).map(({ frame }) => frame.toString('hex'))).toEqual(
      frames.map((frame) => frame.toString('hex')),
    );
  }
}

/** One talk burst, which every listener must hear bit for bit, and the talker not at all. */
export async function converse(talker, listeners, length = 5) {
  const frames = someSpeech(length);
  expect(await talker.talk(frames)).toBe(frames.length);
  await expectHeard(listeners, frames);
  expect(talker.speeches).toEqual([]);
}

export const refusedWith = (status, number) => ({
  name: 'ClientError',
  code: 'refused',
  ...(status && { status }),
  ...(number && { warning: { number } }),
});
