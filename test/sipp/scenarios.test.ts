import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { modes, startTestPlatform } from '../support/platform.ts';
import { runSipp, type SippOptions, sippPort, startSipp, succeeded } from '../support/sipp.ts';

const id = (name: string) => `sip:${name}@example.org`;

/** sipp cannot hear the Connect that says a call by REFER is up, so it leaves after this long. */
const referredCallTime = 1500;

/** Each test has its own caller, two other members and a group, so that none hears what another left behind. */
const casts = ['prearranged', 'broadcast', 'emergency', 'imminent-peril', 'chat', 'private', 'first', 'alert'];
casts.push('pre-established', 'pre-established-draft', 'stranger', 'load');
const namesIn = (cast: string) => [1, 2, 3].map((number) => `${cast}${number}`);
const directory = {
  users: casts.flatMap(namesIn).map((name) => ({ id: id(name), password: `pw-${name}` })),
  groups: casts.map((cast) => ({
    id: id(cast),
    type: cast === 'chat' ? 'chat' : 'prearranged',
    members: namesIn(cast).map(id),
    ...(cast !== 'chat' && { minToStart: 2, endsWithInitiator: true }),
  })),
};

describe.each(modes)('sipp, %s', (mode) => {
  let platform: Awaited<ReturnType<typeof startTestPlatform>>;
  beforeAll(async () => {
    platform = await startTestPlatform({ mode, directory, config: { calls: { earlyAnswer: 'none' } } });
  });
  afterAll(() => platform.stop());

  /** Users who are registered from one port and, if a group is named, affiliated to it. */
  async function station(names: string[], group?: string) {
    const port = await sippPort();
    const run = (scenario: string, target?: string, second?: string, more?: Partial<SippOptions>) => {
      const users = names.map((user) => ({ user, password: `pw-${user}`, target, second }));
      return runSipp({ scenario, server: platform.sip, port, users, ...more });
    };
    await run('register');
    if (group) await run('affiliate', group);
    const listen = async (scenario: string, calls = names.length) => {
      const sipp = await startSipp({ scenario, port, calls });
      onTestFinished(async () => void (await sipp.stop('SIGTERM')));
      return { finished: async () => succeeded(await sipp.done).log.sort() };
    };
    return { run, listen };
  }

  async function cast(name: string) {
    const [caller, ...members] = namesIn(name);
    return Promise.all([station([caller], name), station(members, name)]);
  }

  it.each([
    ['prearranged', '', undefined],
    ['broadcast', ' broadcast', undefined],
    ['emergency', ' emergency mcpttp.15', 'emergency=false'],
    ['imminent-peril', ' imminentperil mcpttp.10', 'imminentperil=false'],
  ])('places and answers a call: %s', async (name, marks, told) => {
    const [caller, members] = await cast(name);
    const answering = await members.listen('answer');
    const { log, responseTimes } = await caller.run(name, name);
    expect(log).toEqual([expect.stringMatching(/connected .*mc_granted/)]);
    expect(responseTimes).toHaveLength(1);
    expect(await answering.finished()).toEqual(
      [2, 3].flatMap((number) => [
        `${id(name + number)} invited by ${id(`${name}1`)} prearranged ${id(name)}${marks}`,
        ...(told ? [`${id(name + number)} told ${told}`] : []),
      ]),
    );
    await platform.expectNoCalls();
  });

  it('makes fifty calls in a row, as a benchmark does', async () => {
    const [caller, callee] = await Promise.all([station(['load1']), station(['load2'])]);
    const answering = await callee.listen('answer', 50);
    const { responseTimes } = await caller.run('private', 'load2', undefined, { calls: 50, limit: 4 });
    expect([responseTimes.length, (await answering.finished()).length]).toEqual([50, 50]);
    await platform.expectNoCalls();
  });

  it('joins a chat group', async () => {
    const members = await station(namesIn('chat'));
    expect((await members.run('chat', 'chat', undefined, { hold: 100 })).successful).toBe(3);
    await platform.expectNoCalls();
  });

  it.each(['private', 'pre-established'])('calls one user: %s', async (name) => {
    const [caller, callee] = await Promise.all([station([`${name}1`]), station([`${name}2`])]);
    const answering = await callee.listen('answer');
    await caller.run(name, `${name}2`, undefined, { hold: name === 'private' ? 0 : referredCallTime });
    expect(await answering.finished()).toEqual([`${id(`${name}2`)} invited by ${id(`${name}1`)} private`]);
    await platform.expectNoCalls();
  });

  it("calls a group with the drafts' REFER", async () => {
    const name = 'pre-established-draft';
    const [caller, members] = await cast(name);
    const answering = await members.listen('answer');
    await caller.run(name, name, undefined, { hold: referredCallTime });
    expect(await answering.finished()).toEqual(
      [2, 3].map((number) => `${id(name + number)} invited by ${id(`${name}1`)} prearranged ${id(name)}`),
    );
    await platform.expectNoCalls();
  });

  it('rings two users, and the one that does not answer is cancelled', async () => {
    const [caller, slow, quick] = await Promise.all(namesIn('first').map((name) => station([name])));
    const [ringing, answering] = await Promise.all([slow.listen('ring'), quick.listen('answer')]);
    const { log } = await caller.run('first-to-answer', 'first2', 'first3');
    expect(log[0]).toBe(`first1 answered by ${id('first3')}`);
    expect(await answering.finished()).toEqual([`${id('first3')} invited by ${id('first1')} first-to-answer`]);
    await ringing.finished();
    await platform.expectNoCalls();
  });

  it('raises and cancels an alert, and the members are told of both', async () => {
    const [caller, members] = await cast('alert');
    const told = await members.listen('notice', 4);
    await caller.run('alert', 'alert');
    expect(await told.finished()).toEqual(
      [2, 3].flatMap((number) =>
        [false, true].map((alert) => `${id(`alert${number}`)} notified by ${id('alert1')} alert=${alert}`),
      ),
    );
  });

  it('fails with the reason: a wrong password, a group of others, and a call after unregistering', async () => {
    const stranger = await station(['stranger1']);
    const users = [{ user: 'stranger1', password: 'wrong' }];
    await expect(stranger.run('register', '', '', { users })).rejects.toThrow('the user name or password is wrong');
    await expect(stranger.run('prearranged', 'emergency')).rejects.toThrow('116 user is not part of the MCPTT group');
    await stranger.run('unregister');
    await expect(stranger.run('chat', 'chat')).rejects.toThrow('401 Unauthorized');
  });
});
