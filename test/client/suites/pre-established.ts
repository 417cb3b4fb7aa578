import { describe, expect, it } from 'vitest';
import { testIssuer } from '../../security/issuer.ts';
import { converse, eventually, incoming, placed, refusedWith } from '../rig.ts';

/** Each kind gives Ann's call and the other end's. Bob has a session too, and Dan has none. */
function mixedCalls({ ann, bob, dan, fire, ops }) {
  const both = async (placing, callee) => [await placed(placing), await incoming(callee)];
  const reversed = async (placing) => (await both(placing, ann)).reverse();
  const rung = async (placing, callee) => {
    const call = await incoming(callee, 'ringing');
    await call.answer();
    return [await placed(placing), call];
  };
  return [
    () => both(ann.callGroup(fire, { press: true }), bob),
    () => reversed(bob.callGroup(fire)),
    async () => [
      await placed(ann.callGroup(ops, { type: 'chat' })),
      await placed(dan.callGroup(ops, { type: 'chat' })),
    ],
    () => both(ann.callUser(bob.user), bob),
    () => reversed(dan.callUser(ann.user)),
    () => both(ann.callUser(dan.user, { floorControl: false }), dan),
    () => reversed(bob.callUser(ann.user, { floorControl: false })),
    async () => (await rung(bob.callUser(ann.user, { answerMode: 'manual' }), ann)).reverse(),
    () => rung(ann.callFirstToAnswer([bob.user]), bob),
    () => both(ann.callUser(bob.user, { priority: 'emergency' }), bob),
    () => reversed(bob.callGroup(fire, { priority: 'imminent-peril' })),
  ];
}

export function preEstablishedSuite(rig) {
  describe('pre-established sessions', () => {
    it('carries 100 calls of mixed types in one session, and leaves nothing over', async () => {
      const keys = testIssuer();
      const requests = [];
      const observe = ({ direction, method, status, callId }) =>
        direction === 'out' && !status && requests.push({ method, callId });
      const team = await rig.team(['ann', { keys, observe }], 'bob', ['dan', { keys, octetAligned: true }]);
      const { ann, bob, dan, fire } = team;
      await dan.deaffiliate(fire);
      const [session] = await Promise.all([ann.preEstablish(), bob.preEstablish()]);
      const kinds = mixedCalls(team);
      const encrypted = async () => {
        const call = await placed(dan.callUser(ann.user, { encrypted: true }));
        return [await incoming(ann), call];
      };
      const idlePorts = await rig.platform.metric('mcptt_media_ports_in_use');

      for (let number = 0; number < 100; number++) {
        const [hers, theirs] = await (number % 50 === 25 ? encrypted : kinds[number % kinds.length])();
        expect(session.call, `call ${number}`).toBe(hers);
        await converse(hers, [theirs], 1);
        await converse(theirs, [hers], 1);
        const raiser = hers.direction === 'outgoing' ? hers : theirs;
        if (raiser.priority !== 'normal') await raiser.downgrade();
        const [first, second] = number % 2 ? [hers, theirs] : [theirs, hers];
        await first.hangUp();
        await (second.type === 'chat' ? second.hangUp() : second.ended);
      }

      expect([ann.session, session.call, ann.calls, bob.calls, dan.calls]).toEqual([session, undefined, [], [], []]);
      expect(new Set(requests.filter(({ method }) => method === 'INVITE').map(({ callId }) => callId)).size).toBe(1);
      expect([...ann.problems, ...bob.problems, ...dan.problems]).toEqual([]);
      await eventually(async () => {
        expect(await rig.platform.metric('mcptt_calls_active')).toBe(0);
        expect(await rig.platform.metric('mcptt_media_conferences')).toBe(0);
        expect(await rig.platform.metric('mcptt_media_ports_in_use')).toBe(idlePorts);
      });
    });

    it("starts group and private calls with the drafts' form of REFER", async () => {
      const { ann, bob, fire, ops } = await rig.team(['ann', { dialect: 'draft' }], 'bob');
      await ann.preEstablish();
      for (const place of [
        () => ann.callGroup(fire, { press: true }),
        () => ann.callUser(bob.user, { answerMode: 'auto' }),
      ]) {
        const [call, atBob] = [await placed(place()), await incoming(bob)];
        expect(call.preEstablished).toBe(true);
        await converse(call, [atBob]);
        await call.hangUp();
        await atBob.ended;
      }
      const chat = await placed(ann.callGroup(ops, { type: 'chat' }));
      await converse(await placed(bob.callGroup(ops, { type: 'chat', press: true })), [chat]);
    });

    it('reports refusals, withdraws and declines calls, and stays ready', async () => {
      const { ann, cat, fay, ops } = await rig.team('ann', 'cat', 'fay');
      await expect(fay.preEstablish()).rejects.toMatchObject(refusedWith(403, 100));
      await Promise.all([ann.preEstablish(), cat.preEstablish()]);
      await expect(ann.callGroup(ops)).rejects.toMatchObject(refusedWith(undefined, 118));

      const declined = expect(ann.callUser(cat.user)).rejects.toMatchObject(refusedWith(undefined, 110));
      (await incoming(cat, 'ringing')).decline();
      await declined;

      const withdrawn = expect(ann.callUser(cat.user)).rejects.toMatchObject({ code: 'cancelled' });
      const missed = await incoming(cat, 'ringing');
      await ann.calls[0].hangUp();
      await withdrawn;
      expect(await missed.ended).toEqual({ reason: 'cancelled' });

      const [call, atAnn] = [await placed(cat.callUser(ann.user, { privacy: true })), await incoming(ann)];
      expect([call.preEstablished, atAnn.preEstablished, atAnn.peer]).toEqual([true, true, undefined]);
      await converse(call, [atAnn]);
    });

    it('takes a second call on demand, and ends the first with the session', async () => {
      const { ann, bob, dan, fire } = await rig.team('ann', 'bob', 'dan');
      const session = await ann.preEstablish();
      const first = await placed(ann.callGroup(fire));
      await Promise.all([incoming(bob), incoming(dan)]);
      await eventually(async () => expect(await first.watchParticipants()).toHaveLength(3));
      const [fromDan, second] = [await placed(dan.callUser(ann.user)), await incoming(ann)];
      const [third, atBob] = [await placed(ann.callUser(bob.user)), await incoming(bob)];
      expect([first, second, third].map((call) => call.preEstablished)).toEqual([true, false, false]);
      await session.release();
      expect([await first.ended, await session.ended, ann.session]).toEqual([
        { reason: 'local' },
        { reason: 'local' },
        undefined,
      ]);
      await converse(second, [fromDan]);
      await converse(third, [atBob]);
    });

    it('completes both calls when a REFER crosses an incoming call', async () => {
      const { ann, bob, dan } = await rig.team('ann', 'bob', 'dan');
      const session = await ann.preEstablish();
      const { listener } = session.media.path;
      const { control } = listener;
      let placing;
      // The REFER leaves just as the Connect arrives.
      listener.control = (packet) => {
        placing ??= placed(ann.callUser(dan.user));
        control(packet);
      };
      const [fromBob, atAnn] = [await placed(bob.callUser(ann.user)), await incoming(ann)];
      const [toDan, atDan] = [await placing, await incoming(dan)];
      expect([atAnn.preEstablished, toDan.preEstablished]).toEqual([true, false]);
      await converse(fromBob, [atAnn]);
      await converse(toDan, [atDan]);
    });
  });
}
