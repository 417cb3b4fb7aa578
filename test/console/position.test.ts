import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest';
import { decodeSpeech } from '../../shared/audio/amr-decoder.ts';
import { encodeSpeech } from '../../shared/audio/amr-encoder.ts';
import { joinSamples } from '../../shared/audio/pcm.ts';
import { mcptt } from '../admin/command.ts';
import { apiAt } from '../admin/requests.ts';
import { eventually, modes, startTestPlatform } from '../support/platform.ts';
import { signedIn } from './page.ts';
import { configFile, count, holdFloor, pitchesIn, radio, sampleDirectory, sip, tone } from './stage.ts';

const [fire, ops] = [sip('fire'), sip('ops')];

describe.each(modes)('a console, %s', (mode) => {
  let platform, api;
  let [radios, pages] = [[], []];
  const open = async () => pages[pages.push(await signedIn(platform.admin, platform.adminToken)) - 1];
  const switchOn = async (...names) => {
    const started = await Promise.all(names.map((name) => radio(platform, name)));
    radios.push(...started);
    return started;
  };
  const heardBy = async (client) => pitchesIn(await decodeSpeech(client.heard.map(({ frame }) => frame)));
  const hears = (page, pitch) =>
    eventually(
      `${pitch} Hz at the console`,
      () => [...page.speech].find(([, frames]) => count(pitchesIn(joinSamples(frames.slice(-30))), pitch) >= 8)?.[0],
    );
  const trace = (...words) => mcptt('trace', '--config', configFile(platform), ...words);

  beforeAll(async () => {
    const config = { calls: { hangTime: '5m' } };
    platform = await startTestPlatform({
      mode,
      cores: 1,
      config,
      directory: sampleDirectory(),
      roles: ['edge', 'core', 'media', 'admin'],
    });
    api = apiAt(platform.admin, platform.adminToken);
  });
  afterEach(async () => {
    for (const page of pages) page.socket.terminate();
    await Promise.all(radios.map((client) => client.close()));
    [radios, pages] = [[], []];
    await eventually('all to de-register', async () => (await api('GET /registrations')).body.items.length === 0);
    await platform.expectNoCalls();
  });
  afterAll(() => platform?.stop());

  it('talks to a group, and hears a prearranged and a chat group at once', async () => {
    const [page, [ann, bob]] = [await open(), await switchOn('ann', 'bob')];
    await page.take('dispatcher', 'fire', 'ops');
    page.press('fire', 700);
    await eventually('Ann to hear it', async () => count(await heardBy(ann), 700) >= 10);
    expect(ann.heard.at(-1).talker).toBe(sip('dispatcher'));
    page.release();
    await eventually('the floor to be idle', () => ann.calls[0].talker === undefined);

    await holdFloor(ann.calls[0], await encodeSpeech(tone(400, 200)));
    await holdFloor(await bob.callGroup(ops, { type: 'chat' }), await encodeSpeech(tone(1500, 200)));
    expect(await hears(page, 400)).not.toBe(await hears(page, 1500));
  });

  it('shows who is affiliated, who talks and who waits, and takes the floor by its priority', async () => {
    const [page, [ann, bob]] = [await open(), await switchOn('ann', 'bob')];
    page.send({ type: 'watch', groups: [fire, sip('nowhere')], selected: fire, search: 'BO' });
    await holdFloor(await ann.callGroup(fire), await encodeSpeech(tone(400, 200)));
    await eventually('Bob to be in the call', () => bob.calls[0]?.talker);
    bob.calls[0].press().catch(() => undefined);
    const { board } = await page.until(
      'board',
      ({ board }) => board.groups[0]?.call?.queue.length && board.groups[0].call.connected === 2,
    );
    const call = { talker: sip('ann'), queue: [sip('bob')] };
    expect(board).toMatchObject({
      groups: [{ id: fire, affiliated: 2, firstAffiliated: [sip('ann'), sip('bob')], call }],
      calls: [call],
      roll: { users: [{ id: sip('bob'), state: 'connected' }], more: 0 },
    });

    // Late entry.
    await page.take('dispatcher', 'fire');
    await hears(page, 400);
    page.press('fire');
    await page.until('board', ({ board }) => board.groups[0].call.talker === sip('dispatcher'));
    page.socket.terminate();
    await eventually('the queue to move on', () => bob.calls[0].floor === 'U: has permission');
  });

  it('gives `mcptt trace` a call by its group or id, and a refusal by its user', async () => {
    const [page, [ann, bob]] = [await open(), await switchOn('ann', 'bob')];
    const call = await ann.callGroup(fire);
    await call.talk(await encodeSpeech(tone(400, 60)));
    const { id } = (await page.until('board', ({ board }) => board.calls[0])).board.calls[0];
    const { stdout } = await trace('--group', 'fire');
    expect(stdout).toMatch(/^SIP INVITE from ann to fire at .*\n\n +ann +platform +bob\n +0 ms │─ INVITE ─+>│ +│\n/);
    expect(stdout).toMatch(
      /24\.379 10\.1\.1\.4\.2 \(group\)\n.*1 resources · 2 speech codec[^]*│ +│─ INVITE ─+>│[^]*│<─+ 200 OK ─│ +│/,
    );
    expect(stdout).toMatch(/│╌ Floor Request ╌+>│[^]*│<╌+ Floor Granted ╌│/);
    const brief = (await trace(id, '--no-steps')).stdout;
    expect(brief.split('\n')[0]).toBe(stdout.split('\n')[0]);
    expect(brief).not.toContain('24.379');

    await expect(bob.callGroup(ops)).rejects.toMatchObject({ code: 'refused' });
    const refused = (await trace('--user', 'bob')).stdout;
    expect(refused).toMatch(
      /\nRefused by 24\.379 10\.1\.1\.4\.2, "6 prearranged group": (404 \d+ .*)\n[^]*│ ✗ 6 prearranged group: \1\n[^]*<─+ 404 Not Found/,
    );
    expect((await trace('--list', '--limit', '2')).stdout).toMatch(
      /^\S+ {2}\w{32} {2}SIP INVITE from bob to ops {2}REFUSED 404.*\n.*from ann to fire\n$/,
    );
    expect(JSON.parse((await trace('--json')).stdout).spans[0].arrow.party).toBe(sip('bob'));
    expect((await trace('--user', 'nobody')).error).toMatch(/^no trace matches/);
  });

  it("is brought into a lone worker's emergency call, though it listens to nothing and has no call left", async () => {
    const [page, [ann]] = [await open(), await switchOn('ann')];
    await api(`PATCH /users/${sip('dispatcher')}`, { maxCalls: 1 });
    await page.take('dispatcher', 'ops');
    await eventually('the console to be in the chat', async () => (await api('GET /calls')).body.items.length === 1);
    await expect(ann.callGroup(fire)).rejects.toMatchObject({ status: 480 });

    const call = await ann.callGroup(fire, { priority: 'emergency' });
    ann.hear(call);
    await holdFloor(call, await encodeSpeech(tone(1500, 300)));
    expect(await hears(page, 1500)).toBe(fire);
    call.release();
    page.press('fire', 700);
    await eventually('Ann to hear the dispatcher', async () => count(await heardBy(ann), 700) >= 10);
    page.release();
    const { board } = await page.until('board', ({ board }) => board.alarms.length);
    await api(`POST /alarms/${board.alarms[0].id}/close`);
    await eventually('the radio to leave its emergency', () => !ann.inEmergency);
    await api(`PATCH /users/${sip('dispatcher')}`, { maxCalls: null });
  });

  it('reports an emergency private call, whichever page of calls is shown', async () => {
    const [page, [ann]] = [await open(), await switchOn('ann', 'bob')];
    page.send({ type: 'watch', groups: [], callsAfter: `user.${'f'.repeat(20)}` });
    const call = await ann.callUser(sip('bob'), { priority: 'emergency', answerMode: 'auto' });
    const { board } = await page.until('board', ({ board }) => board.alarms.length);
    expect(board).toMatchObject({ calls: [], alarms: [{ kind: 'emergency', user: sip('ann'), callee: sip('bob') }] });
    await call.hangUp();
    await api(`POST /alarms/${board.alarms[0].id}/close`);
    await page.until('board', ({ board }) => board.alarms.length === 0);
  });

  if (mode === 'cluster') {
    it('is told to register anew when the only edge has been replaced', async () => {
      const page = await open();
      await page.take('dispatcher');
      const [old] = platform.nodesOf('edge');
      await platform.start('edge');
      await old.terminate();
      await page.until('position', ({ retry }) => retry);
      await page.take('dispatcher', 'fire');
      // Its first registration can only run out.
      await api(`PATCH /users/${sip('dispatcher')}`, { disabled: true });
    });
    return;
  }

  it('waits in the queue, and sends nothing that was said meanwhile', async () => {
    const [page, [ann]] = [await open(), await switchOn('ann')];
    await page.take('dan', 'fire');
    const call = ann.hear(await ann.callGroup(fire));
    const stop = await holdFloor(call, await encodeSpeech(tone(400, 200)));
    await hears(page, 400);
    page.press('fire', 900);
    await page.until('talk', ({ talk }) => talk.state === 'queued' && talk.place === 1);
    page.mute();
    for (let frame = 0; frame < 10; frame++) page.speak(tone(900, 20));
    page.send({ type: 'name', ids: [] });
    await page.until('names');
    page.press('fire', 1300);
    await stop();
    await eventually('Ann to hear it', async () => count(await heardBy(ann), 1300) >= 10);
    expect(await heardBy(ann)).not.toContain(900);
  });

  it('loses the floor to a higher priority, and is told why', async () => {
    const [page, [boss]] = [await open(), await switchOn('dispatcher')];
    await Promise.all([boss.affiliate(fire), page.take('dan', 'fire')]);
    page.press('fire');
    await eventually('the call', () => boss.calls[0]?.talker);
    await boss.calls[0].press({ priority: 15 });
    expect((await page.until('talk', ({ talk }) => talk.state === 'idle')).talk.reason).toMatch(/taken away/);
  });

  it('releases the floor for a page that has gone silent', async () => {
    const [page, [ann]] = [await open(), await switchOn('ann')];
    await page.take('dispatcher');
    page.press('fire');
    await eventually('the call', () => ann.calls[0]?.talker);
    page.mute();
    expect((await page.until('talk', ({ talk }) => talk.state === 'idle')).talk.reason).toMatch(/^No sound came/);
    await eventually('the floor to be idle', () => ann.calls[0].talker === undefined);
  });

  it('passes on no more than real time from a page that floods it', async () => {
    const [page] = [await open(), await switchOn('ann')];
    await page.take('dispatcher');
    page.press('fire');
    await page.until('talk', ({ talk }) => talk.state === 'talking');
    for (let frame = 0; frame < 2000; frame++) page.speak(tone(0, 20));
    await eventually(
      'speech to be dropped',
      async () => (await platform.metric('mcptt_limit_refusals_total', { limit: 'console-speech-in' })) > 1000,
    );
  });

  it('leaves the call of a group that it stops listening to, and comes back', async () => {
    const [page, [ann]] = [await open(), await switchOn('ann', 'bob')];
    await page.take('dispatcher', 'fire');
    await ann.callGroup(fire);
    for (const [on, connected] of [
      [true, 3],
      [false, 2],
      [true, 3],
    ]) {
      page.send({ type: 'listen', group: fire, on });
      await page.until('board', ({ board }) => board.calls[0]?.connected === connected);
    }
  });

  it('reaches both groups of a patch, even while one has a call', async () => {
    const [page, [ann, bob]] = [await open(), await switchOn('ann', 'bob')];
    await api('POST /groups', { id: sip('police'), members: [sip('bob')] });
    await bob.deaffiliate(fire);
    await bob.affiliate(sip('police'));
    await page.take('dispatcher', 'fire');
    ann.hear(await ann.callGroup(fire));
    await api('POST /temporary-groups', { id: sip('patch'), constituents: [fire, sip('police')] });
    page.press('patch', 700);
    for (const client of [ann, bob])
      await eventually(`${client.user} to hear it`, async () => count(await heardBy(client), 700) >= 10);
    page.release();
    expect(page.speech.size).toBe(0);
    await holdFloor(bob.calls[0], await encodeSpeech(tone(1500, 200)));
    await hears(page, 1500);
    expect(page.speech.size).toBe(1);
    await api(`DELETE /temporary-groups/${sip('patch')}`);
  });

  it('answers a private call when the operator does', async () => {
    const [page, [ann]] = [await open(), await switchOn('ann')];
    await page.take('dispatcher');
    const calling = ann.callUser(sip('dispatcher'), { answerMode: 'manual' });
    const ringing = await page.until('position', ({ position }) => position.privateCalls[0]?.state === 'ringing');
    const [{ channel }] = ringing.position.privateCalls;
    page.send({ type: 'answer', channel });
    const call = ann.hear(await calling);
    page.press(channel, 700);
    await eventually('Ann to hear it', async () => count(await heardBy(ann), 700) >= 10);
    page.send({ type: 'hang-up', channel });
    expect((await call.ended).reason).toBe('remote');
  });

  it('says why it cannot do what was asked', async () => {
    const page = await open();
    const problemOf = async (message) => {
      page.messages.length = 0;
      page.send(message);
      return (await page.until('problem')).text;
    };
    expect(await problemOf({ type: 'press', channel: fire })).toMatch(/^Choose the user/);
    expect(await problemOf({ type: 'take', user: sip('nobody') })).toMatch(/unknown or disabled/);
    expect(await problemOf({ type: 'take', user: sip('radio7') })).toMatch(/radio user/);
    await api('POST /users', { id: sip('guest') });
    await page.take('guest');
    expect(await problemOf({ type: 'listen', group: fire, on: true })).toMatch(/not a member/);
    await api(`DELETE /users/${sip('guest')}`);
    await page.until('position', ({ position, retry }) => !position && !retry);
    expect(page.last('problem').text).toMatch(/removed or disabled/);
  });
});
