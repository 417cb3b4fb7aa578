import { describe, expect, it } from 'vitest';
import { converse, eventually, expectHeard, incoming, placed, refusedWith, sample, someSpeech } from '../rig.ts';

export function callSuite(rig) {
  describe('registration and affiliation', () => {
    it('registers over UDP and TCP, and is affiliated by then', async () => {
      const { ann, bob, fire } = await rig.team('ann', ['bob', { servers: [rig.platform.tcp] }]);
      expect([ann.registered, ann.affiliations, bob.affiliations]).toEqual([true, [fire], [fire]]);
      await converse(await placed(ann.callGroup(fire)), [await incoming(bob)]);
    });

    it('says why it could not register', async () => {
      await rig.team();
      await expect(rig.client('ann', { password: 'wrong' }).register()).rejects.toMatchObject(refusedWith(403));
      await expect(rig.client('bob', { password: undefined }).register()).rejects.toMatchObject(refusedWith(401));
    });

    it('affiliates and de-affiliates, keeping the other groups', async () => {
      const { ann, fay, fire, ops, quiet } = await rig.team('ann', 'fay');
      await Promise.all([ann.affiliate(ops), ann.affiliate(quiet)]);
      expect([...ann.affiliations].sort()).toEqual([fire, ops, quiet]);
      await ann.deaffiliate(fire, quiet);
      expect(ann.affiliations).toEqual([ops]);
      await expect(ann.callGroup(fire)).rejects.toMatchObject(refusedWith(403, 120));
      await ann.deaffiliate(ops);
      expect(ann.affiliations).toEqual([]);
      await expect(fay.affiliate(fire)).rejects.toThrow(`Affiliation to ${fire} was refused`);
    });
  });

  describe('group calls', () => {
    it('carries a prearranged call with an implicit floor request, repacked for each listener', async () => {
      const { ann, bob, dan, fire } = await rig.team('ann', 'bob', ['dan', { octetAligned: true }]);
      const call = await placed(ann.callGroup(fire, { press: true }));
      await eventually(() => expect(call.floor).toBe('U: has permission'));
      const [atBob, atDan] = [await incoming(bob), await incoming(dan)];
      expect(atBob).toMatchObject({ type: 'prearranged', group: fire, peer: ann.user, commencement: 'auto' });
      await eventually(() => expect(atBob.talker).toBe(ann.user));
      await converse(call, [atBob, atDan], 25);
      await converse(atDan, [call, atBob]);
      await call.hangUp();
      await converse(atBob, [atDan]);
      await atBob.hangUp();
      expect([await call.ended, await atDan.ended]).toEqual([{ reason: 'local' }, { reason: 'remote' }]);
    });

    it('reports no earlier floor event after a press has resolved, when the grant comes with the 200', async () => {
      const { ann, bob, fire } = await rig.team('ann', 'bob');
      const call = await ann.callGroup(fire);
      const events = [];
      call.on('floor', ({ type }) => events.push(type));
      // As on a busy machine, where these are read in the same turn of the event loop as the 200.
      call.plane.control({ type: 'idle' });
      const pressed = call.press();
      call.plane.control({ type: 'granted' });
      await pressed;
      expect(events.slice(0, 2)).toEqual(['idle', 'granted']);
      await incoming(bob);
    });

    it('asks for packets of its ptime, and still gives the frames one by one', async () => {
      const { ann, bob, fire } = await rig.team('ann', ['bob', { ptime: 60 }]);
      const call = await placed(ann.callGroup(fire, { press: true }));
      const atBob = await incoming(bob);
      await eventually(() => expect(atBob.talker).toBe(ann.user));
      const packets = new Set();
      atBob.on('speech', ({ sequence }) => packets.add(sequence));
      await converse(call, [atBob], 25);
      expect(packets.size).toBeLessThan(25);
    });

    it('rings in manual commencement, and the late listener hears the first syllable', async () => {
      const { ann, cat, fire } = await rig.team('ann', 'cat');
      const call = await placed(ann.callGroup(fire, { press: true }));
      expect(call.unconfirmed).toBe(true);
      const frames = someSpeech(10);
      await call.talk(frames);
      const atCat = await incoming(cat, 'ringing');
      await atCat.answer();
      await expectHeard([atCat], frames);
    });

    it('joins a running call with warning 123, rejoins it, and enters late', async () => {
      const { ann, bob, dan, fire } = await rig.team('ann', 'bob', 'dan');
      const call = await placed(ann.callGroup(fire));
      const [atBob, first] = [await incoming(bob), await incoming(dan)];
      await first.hangUp();
      const joined = await placed(dan.callGroup(fire));
      expect(joined.warnings).toMatchObject([{ number: 123 }]);
      await joined.hangUp();
      const rejoined = await placed(dan.rejoin(joined));
      const boss = rig.client('boss');
      await boss.register();
      const late = await incoming(boss);
      await eventually(() => expect(late.floors).toEqual([{ type: 'idle' }]));
      await converse(rejoined, [call, atBob, late]);
      await Promise.all([call, atBob, rejoined].map((each) => each.hangUp()));
      await rig.platform.expectNoCalls();
      await expect(dan.rejoin(rejoined)).rejects.toMatchObject(refusedWith(404));
    });

    it('carries a chat call, which affiliates implicitly', async () => {
      const { ann, bob, ops } = await rig.team('ann', 'bob');
      await expect(ann.callGroup(ops)).rejects.toMatchObject(refusedWith(404, 118));
      const atAnn = await placed(ann.callGroup(ops, { type: 'chat' }));
      await expect(atAnn.press()).rejects.toMatchObject({
        code: 'floor-denied',
        message: expect.stringContaining('nobody else'),
      });
      const atBob = await placed(bob.callGroup(ops, { type: 'chat', press: true }));
      await eventually(() => expect(atBob.floor).toBe('U: has permission'));
      await converse(atBob, [atAnn]);
      await converse(atAnn, [atBob]);
      await eventually(() => expect(bob.affiliations).toContain(ops));
    });

    it('carries a broadcast, in which nobody else may talk', async () => {
      const { ann, bob, fire } = await rig.team('ann', 'bob');
      const call = await placed(ann.callGroup(fire, { broadcast: true }));
      const atBob = await incoming(bob);
      expect(atBob.broadcast).toBe(true);
      await expect(atBob.press()).rejects.toMatchObject({ code: 'floor-denied' });
      await expect(atBob.watchParticipants()).rejects.toMatchObject(refusedWith(480, 105));
      await converse(call, [atBob]);
      expect(await atBob.ended).toEqual({ reason: 'remote' });
    });

    it('queues, denies and pre-empts floor requests', async () => {
      const team = await rig.team('ann', 'bob', ['dan', { queueing: false }], ['boss', { floorPriority: 15 }]);
      const call = await placed(team.ann.callGroup(team.fire, { press: true }));
      const [atBob, atDan, atBoss] = await Promise.all([team.bob, team.dan, team.boss].map((each) => incoming(each)));
      await call.press();
      await expect(atDan.press()).rejects.toThrow('somebody else is talking');
      const queued = atBob.press();
      await eventually(() => expect(atBob.floors).toContainEqual({ type: 'queued', position: 1 }));
      const playing = call.play(sample);
      await atBoss.press();
      expect(await playing).toBeLessThan(sample.length);
      expect(call.floors).toContainEqual(expect.objectContaining({ type: 'revoked', cause: 4 }));
      expect(call.send(sample[0])).toBe(false);
      atBoss.release();
      await queued;
      expect(atBob.floor).toBe('U: has permission');
    });

    it('follows the participants, and hides one who asks for privacy', async () => {
      const { ann, bob, dan, fire } = await rig.team(['ann', { privacy: true }], 'bob', 'dan');
      const call = await placed(ann.callGroup(fire));
      const [atBob, atDan] = [await incoming(bob), await incoming(dan)];
      await converse(call, [atBob, atDan]);
      expect(atBob.peer).toBeUndefined();
      expect(JSON.stringify(atBob.floors)).not.toContain(ann.user);
      const listed = [...(await atBob.watchParticipants())].sort();
      expect(listed).toEqual([expect.stringContaining('anonymous'), bob.user, dan.user]);
      await atDan.hangUp();
      await eventually(() => expect(atBob.participants).toHaveLength(2));
      expect(atBob.participants).not.toContain(dan.user);
    });
  });

  describe('private calls', () => {
    it.each(['published', 'draft'])('carries a private call with floor control in the %s dialect', async (dialect) => {
      const { ann, bob } = await rig.team(['ann', { dialect }], 'bob');
      const call = await placed(ann.callUser(bob.user, { press: true, answerMode: 'auto' }));
      const atBob = await incoming(bob);
      expect(atBob).toMatchObject({ type: 'private', peer: ann.user, group: undefined, floorControl: true });
      await converse(call, [atBob]);
      await converse(atBob, [call]);
      await atBob.hangUp();
      expect(await call.ended).toEqual({ reason: 'remote' });
    });

    it('carries both voices at once without floor control', async () => {
      const { ann, bob } = await rig.team('ann', 'bob');
      const call = await placed(ann.callUser(bob.user, { floorControl: false }));
      const atBob = await incoming(bob);
      expect(atBob.floorControl).toBe(false);
      const [hers, his] = [someSpeech(), someSpeech()];
      await Promise.all([call.play(hers), atBob.play(his)]);
      await expectHeard([atBob], hers);
      await expectHeard([call], his);
    });

    it('rings with 180, and is answered, declined with warning 110, or withdrawn', async () => {
      const { ann, cat } = await rig.team('ann', 'cat');
      const progress = [];
      const answered = placed(ann.callUser(cat.user, { onProgress: ({ status }) => progress.push(status) }));
      const atCat = await incoming(cat, 'ringing');
      await eventually(() => expect(progress).toEqual([180]));
      await atCat.answer();
      await converse(await answered, [atCat]);
      await atCat.hangUp();

      const declined = expect(ann.callUser(cat.user)).rejects.toMatchObject(refusedWith(480, 110));
      (await incoming(cat, 'ringing')).decline();
      await declined;

      const abort = new AbortController();
      const withdrawn = expect(ann.callUser(cat.user, { signal: abort.signal })).rejects.toMatchObject({
        code: 'cancelled',
      });
      const missed = await incoming(cat, 'ringing');
      abort.abort();
      await withdrawn;
      expect(await missed.ended).toEqual({ reason: 'cancelled' });
      await expect(missed.answer()).rejects.toMatchObject({ code: 'state' });
    });

    it('follows the published answer mode, which only a forced answer overrides', async () => {
      const { ann, bob, boss } = await rig.team('ann', 'bob', 'boss');
      await bob.setAnswerMode('manual');
      const declined = expect(ann.callUser(bob.user)).rejects.toMatchObject(refusedWith(486));
      (await incoming(bob, 'ringing')).decline(486);
      await declined;
      await expect(ann.callUser(bob.user, { answerMode: 'forced' })).rejects.toMatchObject(refusedWith(403, 143));
      await converse(await placed(boss.callUser(bob.user, { answerMode: 'forced' })), [await incoming(bob)]);
    });

    it('gives a first-to-answer call to the first who answers', async () => {
      const { ann, bob, dan } = await rig.team('ann', 'bob', 'dan');
      const placing = placed(ann.callFirstToAnswer([bob.user, dan.user]));
      const [atBob, atDan] = [await incoming(bob, 'ringing'), await incoming(dan, 'ringing')];
      await atDan.answer();
      const call = await placing;
      expect([call.peer, atDan.type, await atBob.ended]).toEqual([
        dan.user,
        'first-to-answer',
        { reason: 'cancelled' },
      ]);
      await converse(call, [atDan]);
    });

    it('is busy past maxCalls, except for an emergency', async () => {
      const { ann, bob, dan } = await rig.team('ann', ['bob', { maxCalls: 1 }], 'dan');
      await ann.callUser(bob.user);
      await incoming(bob);
      await expect(dan.callUser(bob.user)).rejects.toMatchObject(refusedWith(486));
      await converse(await placed(dan.callUser(bob.user, { priority: 'emergency' })), [await incoming(bob)]);
    });

    it('ends its calls when it closes, even one that is being set up', async () => {
      const { ann, bob, cat } = await rig.team('ann', 'bob', 'cat');
      await ann.callUser(bob.user);
      const withdrawn = expect(ann.callUser(cat.user)).rejects.toMatchObject({ code: 'cancelled' });
      const [atBob, atCat] = [await incoming(bob), await incoming(cat, 'ringing')];
      await ann.close();
      await withdrawn;
      expect([await atBob.ended, await atCat.ended]).toEqual([{ reason: 'remote' }, { reason: 'cancelled' }]);
      await expect(ann.callUser(bob.user)).rejects.toThrow('The client has been closed');
    });
  });
}
