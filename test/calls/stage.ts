// Scenes on the wire: each has users and groups of its own, and must leave nothing behind.
import { afterAll, beforeEach, describe, inject, test } from 'vitest';
import { addressOf } from '../../shared/messages/address.ts';
import { findTraces, readTrace } from '../../shared/telemetry/traces.ts';
import { Handset } from '../support/handset/index.ts';
import { startTestPlatform } from '../support/platform.ts';
import { VirtualClock } from '../support/virtual-clock.ts';

/**
 * `users` are names, or directory entries by name with two more keys: `offline`, and `groups` for those that the handset
 * affiliates to (default: the prearranged ones that list it). `groups` are entries by name; members default to all users.
 * Wherever a value is one of these names, it stands for that identity.
 */
export interface Cast {
  users: string[] | Record<string, object>;
  groups?: Record<string, object>;
  /** A scene with any of these runs embedded only. With `partner`, a handset plays the system county.example. */
  config?: object;
  timed?: boolean;
  partner?: boolean;
  /** With the API and XCAP. */
  admin?: boolean;
}

const password = 'a-test-password';
const timeout = Number(process.env.TEST_WAIT ?? 20_000);
const scenes: { cast: Cast; suffix: string; title: string; play: (set) => Promise<void> }[] = [];

export function scene(title: string, cast: Cast, play: (set) => Promise<void>) {
  scenes.push({ title, cast, play, suffix: `-${scenes.length}` });
}

/** Call it last in a file of scenes. Each then runs embedded, on virtual time, unless cluster.test.ts has loaded the file. */
export function perform() {
  if (inject('scenes') === 'cluster') return;
  const listed = scenes.splice(0);
  describe('embedded', () => {
    for (const one of listed) test(one.title, () => performAlone(one));
  });
}

/** Runs every scene that can on one cluster, since starting one costs more than a file of scenes does. */
export function performOnCluster() {
  const shared = scenes.filter(({ cast }) => !cast.config && !cast.timed && !cast.partner && !cast.admin);
  const all = shared.map(directoryOf);
  const directory = { users: all.flatMap(({ users }) => users), groups: all.flatMap(({ groups }) => groups) };
  let platform;
  const stop = () => {
    const stopping = platform?.stop();
    platform = undefined;
    return stopping;
  };

  beforeEach(async ({ onTestFailed }) => {
    const config = { calls: { unconfirmedAfter: '1m' } };
    platform ??= await startTestPlatform({ mode: 'cluster', medias: 2, directory, config });
    // What a failed scene leaves behind would fail all that follow it.
    onTestFailed(stop);
  });
  afterAll(stop);
  for (const one of shared) test(one.title, () => performOn(platform, one));
  // Once, since a shard takes up to a second to clear its records away.
  test('the scenes leave no record in Redis', () => platform.expectNothingLeft(timeout));
}

const entriesOf = ({ users }: Cast) => (Array.isArray(users) ? users.map((name) => [name, {}]) : Object.entries(users));

function identities({ cast, suffix }) {
  const names = [...entriesOf(cast).map(([name]) => name), ...Object.keys(cast.groups ?? {})];
  return Object.fromEntries(names.map((name) => [name, `sip:${name}${suffix}@example.org`]));
}

function directoryOf(one) {
  const ids = identities(one);
  const everyone = entriesOf(one.cast).map(([name]) => name);
  const resolve = (entry) =>
    JSON.parse(JSON.stringify(entry), (_key, value) =>
      Object.hasOwn(ids, value) && typeof value === 'string' ? ids[value] : value,
    );
  return {
    users: entriesOf(one.cast).map(([id, { offline, groups, ...entry }]) => resolve({ id, password, ...entry })),
    groups: Object.entries<object>(one.cast.groups ?? {}).map(([id, entry]) =>
      resolve({ id, ...('constituents' in entry ? {} : { members: everyone }), ...entry }),
    ),
  };
}

async function performAlone(one) {
  const county = one.cast.partner
    ? await Handset.listen({ user: 'mcptt@county.example', service: 'sip:mcptt@example.org', timeout })
    : undefined;
  const partners = county ? [{ domain: 'county.example', sip: county.address }] : [];
  const platform = await startTestPlatform({
    mode: 'embedded',
    clock: new VirtualClock(),
    roles: one.cast.admin ? ['edge', 'core', 'media', 'admin'] : undefined,
    directory: directoryOf(one),
    config: { partners, ...one.cast.config },
  });
  try {
    await county?.connectTo(platform.sip);
    await performOn(platform, one, county);
  } finally {
    county?.close();
    await platform.stop();
  }
}

async function performOn(platform, one, county?) {
  const ids = identities(one);
  const { groups } = directoryOf(one);
  const handsets: Handset[] = [];
  const connect = async (name: string, options: object = {}) => {
    const handset = await Handset.connect(platform.sip, { user: ids[name].slice(4), password, timeout, ...options });
    handsets.push(handset);
    return handset;
  };
  const join = async (name: string, options: object = {}) => {
    const handset = await Handset.ready(options.transport === 'tcp' ? platform.tcp : platform.sip, {
      user: ids[name].slice(4),
      password,
      timeout,
      ...options,
    });
    handsets.push(handset);
    return handset;
  };
  const inspect = (kind: 'user' | 'group', id) => platform.cluster.ask(addressOf(kind, id), { type: 'inspect' });
  const listing = (name) =>
    groups
      .filter(
        ({ type, members = [] }) => type !== 'chat' && members.some((member) => (member.id ?? member) === ids[name]),
      )
      .map(({ id }) => id);

  try {
    const online = entriesOf(one.cast).filter(([, entry]) => !entry.offline);
    const ready = await Promise.all(
      online.map(async ([name, entry]) => [
        name,
        await join(name, { groups: entry.groups?.map((group) => ids[group]) ?? listing(name) }),
      ]),
    );
    await one.play({
      ...ids,
      ...Object.fromEntries(ready),
      platform,
      county,
      connect,
      join,
      inspect,
      advance: platform.advance?.bind(platform),
    });

    for (const [name] of entriesOf(one.cast)) {
      const sweeper = await connect(name);
      await sweeper.register({ headers: { Contact: '*' }, expires: 0, info: false });
    }
    for (const { id } of groups) {
      const { alerts = [] } = (await inspect('group', id)) ?? {};
      for (const { user } of [...alerts, {}])
        await platform.cluster.ask(addressOf('group', id), {
          type: 'handle-emergency',
          action: 'cancel',
          user,
          by: 'test',
        });
    }
    await (county ? platform.expectNoCalls(timeout) : platform.expectNoActors(timeout));
  } catch (error) {
    await printLatestTrace(platform);
    throw error;
  } finally {
    for (const handset of handsets) handset.close();
  }
}

async function printLatestTrace({ cluster }) {
  const [latest] = await findTraces(cluster, { limit: 1 });
  const spans = latest ? await readTrace(cluster, latest.traceId) : [];
  const describeStep = ({ label, refused }) => (refused ? `${label}: ${refused}` : label);
  const lines = spans.map(({ name, arrow, steps }) =>
    [name, arrow?.direction, arrow?.party, steps?.map(describeStep).join(' | ')].filter(Boolean).join(' '),
  );
  console.log(lines.join('\n'));
}

export async function verdictOf(call) {
  return (await call.final()).verdict;
}

/** A call that all of `others` have accepted: the caller's side first. */
export async function setUp(caller, script, ...others) {
  const call = caller.invite(script);
  const legs = await Promise.all(others.map((other) => other.answer()));
  await call.established();
  // A member is in the call once it has been told of the floor.
  await Promise.all(legs.map((leg) => leg.media.next(['Idle', 'Taken'])));
  return [call, ...legs];
}

export async function reinvited(leg) {
  const invite = await leg.next('re-INVITE');
  invite.accept();
  await leg.next('ACK');
  return invite;
}
