import { describe, expect, it, vi } from 'vitest';
import { Port } from '../../../nodes/client/media/port.ts';
import { Keyring } from '../../../nodes/client/security/keyring.ts';
import { testIssuer } from '../../security/issuer.ts';
import { converse, eventually, expectHeard, incoming, placed, refusedWith, someSpeech } from '../rig.ts';

export function encryptionSuite(rig) {
  describe.each([
    ['on demand', false],
    ['pre-established', true],
  ])('encrypted private calls, %s', (_, preEstablished) => {
    const keys = testIssuer();

    async function team(settings) {
      const members = await rig.team(['ann', { keys, ...settings }], ['bob', { keys }], 'dan');
      if (preEstablished) await Promise.all([members.ann, members.bob, members.dan].map((each) => each.preEstablish()));
      return members;
    }

    it('carries speech that appears in no datagram, through a change of priority', async () => {
      // Octet-aligned frames would stand in a clear packet as they are.
      const { ann, bob } = await team({ octetAligned: true });
      const sends = vi.spyOn(Port.prototype, 'send');
      const onTheWire = (frame) => sends.mock.calls.some(([datagram]) => datagram.includes(frame.subarray(1)));
      const [call, atBob] = [await placed(ann.callUser(bob.user, { encrypted: true })), await incoming(bob)];
      expect([call.encrypted, atBob.encrypted, atBob.preEstablished]).toEqual([true, true, preEstablished]);
      const frames = someSpeech();
      await call.talk(frames);
      await expectHeard([atBob], frames);
      expect(frames.some(onTheWire)).toBe(false);
      await atBob.upgrade('emergency');
      await converse(atBob, [call]);
      await atBob.downgrade();
      await converse(call, [atBob]);
      await call.hangUp();
      await atBob.ended;

      const [clear, next] = [await placed(ann.callUser(bob.user)), await incoming(bob)];
      await clear.talk(frames);
      await expectHeard([next], frames);
      expect([next.encrypted, frames.every(onTheWire)]).toEqual([false, true]);
    });

    it('refuses a replayed, a forged and a misaddressed I_MESSAGE with warning 136', async () => {
      const { ann, bob, dan } = await team();
      const { offer } = Keyring.prototype;
      const offering = vi.spyOn(Keyring.prototype, 'offer');
      const call = await ann.callUser(bob.user, { encrypted: true, privacy: true });
      const atBob = await incoming(bob);
      expect(atBob.peer).toBeUndefined();
      await call.hangUp();
      await atBob.ended;

      const used = await offering.mock.results[0].value;
      const keyring = offering.mock.contexts[0];
      const tampered = Buffer.from((await offer.call(keyring, bob.user)).mikey, 'base64');
      tampered[tampered.length - 70] ^= 1;
      const attempts = [
        ['replayed', used],
        ['forged', { ...used, mikey: tampered.toString('base64') }],
        ['misaddressed', await offer.call(keyring, dan.user)],
      ];
      for (const [fault, sent] of attempts) {
        offering.mockResolvedValueOnce(sent);
        await expect(ann.callUser(bob.user, { encrypted: true })).rejects.toMatchObject(
          refusedWith(preEstablished ? undefined : 488, 136),
        );
        await eventually(() => expect(bob.problems).toHaveLength(1));
        expect(bob.problems.pop()).toMatchObject({ code: 'security', cause: { fault } });
      }
      expect(bob.incoming).toEqual([]);
    });

    it('never falls back to clear speech when either side has no keys', async () => {
      const { ann, dan } = await team();
      await expect(ann.callUser(dan.user, { encrypted: true })).rejects.toMatchObject(refusedWith(undefined, 136));
      await expect(dan.callUser(ann.user, { encrypted: true })).rejects.toMatchObject({ code: 'security' });
      expect([ann.incoming, dan.incoming]).toEqual([[], []]);
    });
  });
}
