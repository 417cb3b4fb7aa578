import { describe, expect, it } from 'vitest';
import { converse, eventually, incoming, placed, refusedWith, sample } from '../rig.ts';

const location = { latitude: 52.52, longitude: 13.4 };
const near = { latitude: expect.closeTo(52.52, 3), longitude: expect.closeTo(13.4, 3) };

/** Every state that a client goes through, as "MEG or MEPP, MEGC or MEPC, alert". */
function statesOf(client) {
  const states = [];
  client.on('emergency', (_, { emergency, emergencyCall, alert }) => states.push([emergency, emergencyCall, alert]));
  return states;
}

export function emergencySuite(rig) {
  describe.each([
    ['on demand', false],
    ['pre-established', true],
  ])('emergencies, %s', (_, preEstablished) => {
    async function team(...names) {
      const members = await rig.team(...names);
      if (preEstablished) await Promise.all(names.map((name) => members[name].preEstablish()));
      return members;
    }

    it('takes MEG, MEGC and the alert state through an emergency group call and its cancellation', async () => {
      const { ann, bob, fire } = await team('ann', 'bob');
      const states = statesOf(ann);
      const call = await placed(ann.callGroup(fire, { priority: 'emergency', alert: true, location, press: true }));
      const atBob = await incoming(bob);
      expect([call.priority, atBob.priority, ann.inEmergency, bob.inEmergency]).toEqual([
        'emergency',
        'emergency',
        true,
        false,
      ]);
      expect([call.preEstablished, atBob.preEstablished]).toEqual([preEstablished, preEstablished]);
      expect(bob.alerts).toEqual([{ group: fire, user: ann.user, raised: true, location: near }]);
      expect(bob.emergencyStates(fire)).toMatchObject({
        emergency: 'in-progress',
        emergencyCall: 'emergency-gc-capable',
      });
      await converse(call, [atBob]);

      await call.downgrade({ cancelAlert: true });
      expect(states).toEqual([
        ['confirm-pending', 'emergency-call-requested', 'emergency-alert-confirm-pending'],
        ['in-progress', 'emergency-call-granted', 'emergency-alert-initiated'],
        ['cancel-pending', 'emergency-call-granted', 'emergency-alert-cancel-pending'],
        ['no-emergency', 'emergency-gc-capable', 'no-alert'],
      ]);
      await eventually(() => expect([atBob.priority, bob.alerts.at(-1).raised]).toEqual(['normal', false]));
      expect([call.priority, ann.inEmergency]).toEqual(['normal', false]);
    });

    it('upgrades a call and pre-empts the talker, who may not cancel the emergency', async () => {
      const { ann, bob, fire } = await team('ann', 'bob');
      const call = await placed(ann.callGroup(fire, { press: true }));
      const atBob = await incoming(bob);
      const talking = call.talk(sample);
      await eventually(() => expect(atBob.speeches.length).toBeGreaterThan(0));
      await atBob.upgrade('emergency', { press: true });
      await eventually(() => expect([atBob.floor, call.priority]).toEqual(['U: has permission', 'emergency']));
      expect(await talking).toBeLessThan(sample.length);
      await expect(call.downgrade()).rejects.toMatchObject(refusedWith(403));
      expect(ann.emergencyStates(fire).emergency).toBe('in-progress');
    });

    it('stays in its own emergency after a refusal, so the next call is an emergency call too', async () => {
      const { eve, bob, fire } = await team('eve', 'bob');
      const states = statesOf(eve);
      await expect(eve.callGroup(fire, { priority: 'emergency', alert: true })).rejects.toMatchObject(refusedWith());
      expect(states).toEqual([
        ['confirm-pending', 'emergency-call-requested', 'emergency-alert-confirm-pending'],
        ['no-emergency', 'emergency-gc-capable', 'no-alert'],
      ]);
      await expect(eve.callUser(bob.user)).rejects.toThrow('may not make this emergency call');
      eve.inEmergency = false;
      await converse(await placed(eve.callGroup(fire)), [await incoming(bob)]);
    });

    it('learns from the INFO after warning 149 that its alert was refused', async () => {
      const { ann, quiet } = await team('ann');
      const call = await ann.callGroup(quiet, { type: 'chat', priority: 'emergency', alert: true });
      // A Connect has room for one warning, and 132 says more.
      expect(call.warnings[0].number).toBe(preEstablished ? 132 : 149);
      await eventually(() =>
        expect(ann.emergencyStates(quiet)).toMatchObject({ emergency: 'in-progress', alert: 'no-alert' }),
      );
    });

    it('learns of the emergency of a chat that it joins', async () => {
      const { ann, bob, ops } = await team('ann', 'bob');
      const call = await placed(ann.callGroup(ops, { type: 'chat', priority: 'emergency' }));
      const atBob = await placed(bob.callGroup(ops, { type: 'chat' }));
      await eventually(() => expect(atBob.priority).toBe('emergency'));
      await converse(atBob, [call]);
    });

    it('takes MIG and MIGC through an imminent peril call, which an emergency replaces', async () => {
      const { ann, bob, fire } = await team('ann', 'bob');
      const call = await placed(ann.callGroup(fire, { priority: 'imminent-peril' }));
      const atBob = await incoming(bob);
      expect([atBob.priority, ann.inEmergency]).toEqual(['imminent-peril', false]);
      expect(ann.emergencyStates(fire)).toMatchObject({
        imminentPeril: 'in-progress',
        imminentPerilCall: 'imminent-peril-call-granted',
      });
      await converse(call, [atBob]);
      await call.downgrade();
      await eventually(() => expect(atBob.priority).toBe('normal'));
      await call.upgrade('imminent-peril');
      await eventually(() => expect(atBob.priority).toBe('imminent-peril'));
      await atBob.upgrade('emergency');
      await eventually(() => expect(call.priority).toBe('emergency'));
      await call.upgrade('imminent-peril');
      await eventually(() => expect(ann.emergencyStates(fire).imminentPeril).toBe('no-imminent-peril'));
      expect(call.priority).toBe('emergency');
    });

    it('takes MEPP and MEPC through an emergency private call and its cancellation', async () => {
      const { ann, bob } = await team('ann', 'bob');
      const states = statesOf(ann);
      const call = await placed(ann.callUser(bob.user, { priority: 'emergency', alert: true }));
      const atBob = await incoming(bob);
      expect(bob.emergencyStates(ann.user)).toMatchObject({
        emergency: 'in-progress',
        emergencyCall: 'emergency-pc-capable',
      });
      await converse(call, [atBob]);
      await call.downgrade({ cancelAlert: true });
      expect(states).toEqual([
        ['confirm-pending', 'emergency-pc-requested', 'emergency-alert-confirm-pending'],
        ['in-progress', 'emergency-pc-granted', 'emergency-alert-initiated'],
        ['cancel-pending', 'emergency-pc-granted', 'emergency-alert-cancel-pending'],
        ['no-emergency', 'emergency-pc-capable', 'no-alert'],
      ]);
      await eventually(() => expect(atBob.priority).toBe('normal'));
      await atBob.upgrade('emergency');
      await eventually(() => expect(call.priority).toBe('emergency'));
      await converse(atBob, [call]);
    });

    it('ends MEPP with its call, so the call back is an ordinary one', async () => {
      const { ann, bob } = await team('ann', 'bob');
      const call = await ann.callUser(bob.user, { priority: 'emergency' });
      await (await incoming(bob)).hangUp();
      await call.ended;
      expect([bob.emergencyStates(ann.user).emergency, ann.inEmergency]).toEqual(['no-emergency', true]);
      await converse(await placed(bob.callUser(ann.user)), [await incoming(ann)]);
    });
  });

  describe('alerts outside a call', () => {
    it('raises an alert with a location, which its owner or a supervisor cancels', async () => {
      const { ann, bob, boss, eve, fire } = await rig.team('ann', 'bob', 'boss', 'eve');
      const states = statesOf(ann);
      await ann.alert(fire, { location });
      await eventually(() =>
        expect(bob.alerts).toEqual([{ group: fire, user: ann.user, raised: true, location: near }]),
      );
      await expect(bob.cancelAlert(fire, { user: ann.user })).rejects.toMatchObject(refusedWith(403));
      await ann.cancelAlert(fire);
      expect(states.map(([, , alert]) => alert)).toEqual([
        'emergency-alert-confirm-pending',
        'emergency-alert-initiated',
        'emergency-alert-cancel-pending',
        'no-alert',
      ]);
      await ann.alert(fire);
      await boss.cancelAlert(fire, { user: ann.user });
      await eventually(() => expect([ann.emergencyStates(fire).alert, ann.inEmergency]).toEqual(['no-alert', false]));
      await eventually(() => expect(bob.alerts.map(({ raised }) => raised)).toEqual([true, false, true, false]));
      await expect(eve.alert(fire)).rejects.toMatchObject(refusedWith(403));
      expect(eve.emergencyStates(fire).alert).toBe('no-alert');
    });

    it("cancels a group's emergency after its call has ended", async () => {
      const { ann, bob, fire } = await rig.team('ann', 'bob');
      await (await ann.callGroup(fire, { priority: 'emergency' })).hangUp();
      await rig.platform.expectNoCalls();
      await eventually(() => expect(bob.emergencyStates(fire).emergency).toBe('in-progress'));
      await ann.cancelEmergency(fire);
      await eventually(() => expect(bob.emergencyStates(fire).emergency).toBe('no-emergency'));
      expect(ann.inEmergency).toBe(false);
    });
  });
}
