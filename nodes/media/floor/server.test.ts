import { describe, expect, it } from 'vitest';
import { floorRig, user } from '../../../test/media/floor-rig.ts';

/** Ann has the floor, and everybody has read that. */
function whileAnnTalks(options = {}, ...others) {
  const rig = floorRig(options);
  const parties = rig.seat('ann', ...(others.length > 0 ? others : ['bob', 'cy', 'dee']));
  parties[0].press();
  for (const party of parties) party.news();
  const [ann, bob, cy, dee] = parties;
  return { rig, clock: rig.clock, server: rig.control, ann, bob, cy, dee };
}

describe('Start-stop', () => {
  it('tells a joiner Floor Idle, or Floor Taken', () => {
    const rig = floorRig();
    expect(rig.control.state).toBe('Start-stop');
    const [ann, bob] = [rig.join('ann'), rig.join('bob')];
    expect(bob.news()).toEqual(['idle']);
    expect(rig.control.stateOf(bob)).toBe('U: not permitted and Floor Idle');
    ann.press();
    expect(rig.join('cy').news()).toEqual(['taken ann']);
  });

  it('grants an implicit request by Floor Granted, or in the answer', () => {
    for (const [request, news] of [
      ['implicit', ['granted']],
      ['in-answer', []],
    ]) {
      const rig = floorRig();
      const [bob] = rig.seat('bob');
      const ann = rig.join('ann', {}, { request });
      expect([ann.granted, ann.news(), bob.news()]).toEqual([true, news, ['taken ann']]);
    }
  });

  it('queues the implicit request of a joiner without pre-empting', () => {
    const { rig, ann } = whileAnnTalks();
    const eve = rig.join('eve', {}, { request: 'in-answer' });
    expect([eve.granted, eve.news(), ann.news()]).toEqual([false, ['taken ann', 'position 1'], []]);
  });

  it('grants a sole participant only while speech is buffered', () => {
    expect(floorRig().join('ann', {}, { request: 'implicit' }).news()).toEqual(['deny 3', 'idle']);
    expect(floorRig({ rules: { buffering: true } }).join('ann', {}, { request: 'implicit' }).granted).toBe(true);
  });
});

describe('G: Floor Idle', () => {
  it('grants a request, and tells the others who talks', () => {
    const rig = floorRig();
    const [ann, bob] = rig.seat(['ann', { maxPriority: 7 }], 'bob');
    ann.press(200);
    expect(ann.messages).toEqual([{ type: 'granted', duration: 30, priority: 7, talkerSsrc: 77, indicator: 0x8400 }]);
    expect(bob.messages).toEqual([
      { type: 'taken', grantedParty: user('ann'), mayRequest: true, sequence: 3, indicator: 0x8400, talkerSsrc: 77 },
    ]);
    expect([rig.control.state, rig.control.stateOf(ann), rig.control.stateOf(bob)]).toEqual([
      'G: Floor Taken',
      'U: permitted',
      'U: not permitted and Floor Taken',
    ]);
  });

  it('does not name a talker that asked for privacy, except to operators', () => {
    const rig = floorRig();
    const [ann, bob] = rig.seat(['ann', { privacy: true }], 'bob');
    ann.press();
    expect([bob.news(), rig.join('cy').news()]).toEqual([['taken'], ['taken']]);
    expect(rig.control.report().talker).toBe(user('ann'));
  });

  it('denies a receive-only participant', () => {
    const [ann] = floorRig().seat(['ann', { receiveOnly: true }], 'bob');
    ann.press();
    expect([ann.news(), ann.speak()]).toEqual([['deny 5'], false]);
  });

  it('repeats Floor Idle under T7, C7 times in all', () => {
    const { clock, ann, bob } = whileAnnTalks();
    ann.release();
    const counts = [999, 1, 1999, 1, 60_000].map((step) => (clock.advance(step), bob.messages.length));
    expect(counts).toEqual([1, 2, 2, 3, 3]);
    expect(new Set(bob.messages.map(({ sequence }) => sequence)).size).toBe(3);
  });

  it('reports inactivity after T4, which talk restarts and a replay holds up', () => {
    const { rig, clock, ann } = whileAnnTalks({ rules: { hangTime: 10_000 } });
    ann.talk(20_000);
    ann.release();
    clock.advance(9999);
    rig.replaying = true;
    clock.advance(500);
    expect(rig.inactive).toBe(0);
    rig.replaying = false;
    clock.advance(100);
    expect(rig.inactive).toBe(1);
  });

  it('runs T4 in a call where nobody ever talks, and stops it when the rules drop it', () => {
    const rig = floorRig({ rules: { hangTime: 1000 } });
    rig.seat('ann', 'bob');
    rig.clock.advance(1000);
    rig.rules = { ...rig.rules, hangTime: undefined };
    rig.control.rulesChanged();
    rig.clock.advance(60_000);
    expect(rig.inactive).toBe(1);
  });

  it('acknowledges a Floor Release that asks for it', () => {
    const [ann] = floorRig().seat('ann', 'bob');
    ann.say({ type: 'release', ackRequired: true });
    expect(ann.messages).toMatchObject([{ type: 'ack', source: 2, acknowledged: 4 }, { type: 'idle' }]);
  });

  it('forwards speech that Floor Release overtook, and revokes what comes later', () => {
    const { clock, server, ann } = whileAnnTalks();
    ann.release();
    expect(ann.talk(200)).toBe(true);
    expect([ann.speak(), ann.news()]).toEqual([false, ['idle', 'revoke 3']]);
    clock.advance(5000);
    expect(server.stateOf(ann)).toBe('U: not permitted and Floor Idle');
  });
});

describe('G: Floor Taken', () => {
  it('repeats Floor Granted to the talker, with the time that is left', () => {
    const { ann, bob } = whileAnnTalks();
    ann.talk(10_000);
    ann.press();
    expect([ann.messages, bob.news()]).toMatchObject([[{ type: 'granted', duration: 20 }], []]);
  });

  it('frees the floor after T1 without speech', () => {
    const { clock, ann, bob } = whileAnnTalks();
    clock.advance(3000);
    ann.speak();
    clock.advance(3999);
    expect(bob.news()).toEqual([]);
    clock.advance(1);
    expect([ann.news(), bob.news()]).toEqual([['idle'], ['idle']]);
  });

  it.each([
    ['frees the floor of a talker whose session has moved after 500 ms', false, ['idle']],
    ['leaves the floor to such a talker if it still speaks', true, []],
  ])('%s', (_, speaks, news) => {
    const { clock, server, ann, bob } = whileAnnTalks();
    server.join(ann, { reattached: true });
    clock.advance(499);
    expect(bob.news()).toEqual([]);
    if (speaks) ann.speak();
    clock.advance(1);
    expect(bob.news()).toEqual(news);
  });

  it('denies a request if queueing was not negotiated', () => {
    const { bob } = whileAnnTalks({}, ['bob', { queueing: false }]);
    bob.press();
    expect(bob.news()).toEqual(['deny 1']);
  });

  it('queues by priority, then arrival, and tells each of its new place', () => {
    const { server, ann, bob, cy, dee } = whileAnnTalks();
    bob.press(2);
    cy.press(2);
    dee.press(9);
    bob.press(2);
    expect(server.report().queue).toEqual(['dee', 'bob', 'cy'].map(user));
    expect(bob.news()).toEqual(['position 1', 'position 2', 'position 2']);
    ann.release();
    expect([ann.news(), dee.news(), bob.news()]).toEqual([
      ['taken dee'],
      ['position 1', 'granted'],
      ['taken dee', 'position 1'],
    ]);
  });

  it('answers a position request, and takes a participant that releases out of the queue', () => {
    const { bob, cy } = whileAnnTalks();
    bob.press();
    cy.press();
    bob.release();
    for (const party of [bob, cy]) party.say({ type: 'queue-position-request' });
    expect(bob.news()).toEqual(['position 1', 'taken ann', 'position 254']);
    expect(cy.news()).toEqual(['position 2', 'position 1', 'position 1']);
  });

  it('denies when the queue is full, unless the request pre-empts', () => {
    const { bob, cy, dee } = whileAnnTalks({ settings: { queueDepth: 1 } });
    bob.press(1);
    cy.press(9);
    dee.press(15);
    expect([bob.news(), cy.news(), dee.news()]).toEqual([['position 1', 'deny 7'], ['deny 7'], ['position 1']]);
  });

  it('repeats Floor Granted to a queued user under T20, until it talks or C20', () => {
    const { clock, ann, bob, cy } = whileAnnTalks();
    bob.press();
    cy.press();
    ann.release();
    clock.advance(4000);
    expect(bob.news()).toEqual(['position 1', 'granted', 'granted', 'granted', 'taken cy']);
    cy.talk(3000);
    expect(cy.news().filter((news) => news === 'granted')).toHaveLength(1);
  });

  it('revokes, under T8, a participant that sends without the floor', () => {
    const { server, bob } = whileAnnTalks({ settings: { endOfMedia: '1m' } });
    expect(bob.talk(4500)).toBe(false);
    expect(server.stateOf(bob)).toBe('U: not permitted but sends media');
    bob.release();
    expect(bob.news()).toEqual([...Array(5).fill('revoke 3'), 'taken ann']);
    expect(server.stateOf(bob)).toBe('U: not permitted and Floor Taken');
  });

  it('passes the floor on when the talker leaves, and revokes a talker that is left alone', () => {
    const { server, ann, bob, cy, dee } = whileAnnTalks();
    bob.press();
    cy.press();
    for (const party of [bob, ann, dee]) server.leave(party);
    expect(cy.news()).toEqual(['position 2', 'position 1', 'granted', 'revoke 1']);
  });

  it('takes the floor and the queue place from users who become receive-only', () => {
    const { ann, bob } = whileAnnTalks();
    bob.press();
    for (const party of [bob, ann]) party.update({ receiveOnly: true });
    expect([ann.news(), bob.news()]).toEqual([['revoke 3'], ['position 1', 'deny 5']]);
  });
});

describe('G: pending Floor Revoke', () => {
  it('revokes after T2, counted from the first packet, and makes the talker wait for T9', () => {
    const { clock, server, ann } = whileAnnTalks();
    clock.advance(2000);
    ann.talk(29_900);
    expect(ann.news()).toEqual([]);
    expect(ann.talk(3000)).toBe(true);
    expect([server.state, server.stateOf(ann)]).toEqual(['G: pending Floor Revoke', 'U: pending Floor Revoke']);
    clock.advance(100);
    expect([ann.news(), ann.speak()]).toEqual([['revoke 2', 'revoke 2', 'revoke 2', 'idle'], false]);
    clock.advance(4999);
    ann.press();
    clock.advance(1);
    ann.press();
    expect(ann.news().slice(-2)).toEqual(['deny 4', 'granted']);
  });

  it('pre-empts for a pre-emptive priority, with or without queueing', () => {
    for (const queueing of [true, false]) {
      const { ann, bob, cy } = whileAnnTalks({}, 'bob', ['cy', { queueing }]);
      bob.press(14);
      cy.press(15);
      expect([ann.news(), ann.speak()]).toEqual([['revoke 4'], true]);
      ann.release();
      expect([ann.news(), cy.news()]).toEqual([['taken cy'], queueing ? ['position 1', 'granted'] : ['granted']]);
      expect([cy.speak(), ann.speak()]).toEqual([true, false]);
    }
  });

  it('does not pre-empt above the negotiated priority, nor a pre-emptive talker', () => {
    const { ann, bob, cy, dee } = whileAnnTalks({}, ['bob', { maxPriority: 14 }], 'cy', 'dee');
    bob.press(255);
    expect(ann.news()).toEqual([]);
    cy.press(15);
    ann.release();
    cy.news();
    dee.press(20);
    expect(cy.news()).toEqual([]);
  });

  it('gives an emergency talker the floor over any priority, after a short grace', () => {
    const { clock, ann, bob, cy } = whileAnnTalks({}, 'bob', ['cy', { maxPriority: 0 }]);
    bob.press(20);
    expect(cy.update({ priority: 'emergency' }, { request: 'in-answer' })).toBe(false);
    clock.advance(200);
    expect(cy.messages.at(-1)).toMatchObject({ type: 'granted', indicator: 0x1400 });
    expect(ann.news()).toEqual(['revoke 4', 'taken cy']);
  });

  it('ranks emergency over imminent peril, and ignores an indicator that signalling does not back', () => {
    const { clock, server, ann, bob, cy, dee } = whileAnnTalks(
      {},
      ['bob', { priority: 'imminent-peril' }],
      ['cy', { priority: 'emergency' }],
      'dee',
    );
    dee.say({ type: 'request', indicator: 0x1000 });
    expect(ann.news()).toEqual([]);
    for (const party of [bob, cy]) {
      party.press();
      clock.advance(200);
      expect(server.report().talker).toBe(party.participant.user);
    }
    bob.press(20);
    clock.advance(1000);
    expect(server.report()).toEqual({ talker: user('cy'), queue: ['bob', 'dee'].map(user) });
  });
});

describe('kinds of call', () => {
  it('lets only the initiator talk in a broadcast, which ends with the talk', () => {
    const rig = floorRig({ rules: { broadcast: true, hangTime: 30_000 } });
    const [ann, bob] = rig.seat(['ann', { initiator: true }], 'bob');
    ann.press();
    expect(bob.messages).toMatchObject([{ type: 'taken', mayRequest: false, indicator: 0x4400 }]);
    bob.press(20);
    ann.release();
    rig.clock.advance(200);
    expect([bob.news(), rig.inactive]).toEqual([['taken ann', 'deny 5', 'idle'], 1]);
  });

  it('cuts in at once with audio cut-in, but not on an emergency talker', () => {
    const { server, ann, bob, cy } = whileAnnTalks(
      { rules: { audioCutIn: true } },
      ['bob', { priority: 'emergency' }],
      'cy',
    );
    cy.press();
    expect([ann.news(), cy.news(), ann.speak()]).toEqual([['revoke 4', 'taken cy'], ['granted'], false]);
    bob.press();
    ann.press();
    expect(server.report().talker).toBe(user('bob'));
  });
});

describe('Releasing', () => {
  it('leaves no timer', () => {
    const { clock, server, ann, bob, cy } = whileAnnTalks({ rules: { hangTime: 1000 } });
    ann.speak();
    bob.press(15);
    cy.speak();
    server.stop();
    expect([server.state, clock.pending]).toEqual(['Releasing', 0]);
  });
});

describe('a call that has moved from another media node', () => {
  /** There, Ann had the floor, and Bob and then Cy were waiting. */
  function moved() {
    const before = floorRig();
    for (const party of before.seat('ann', 'bob', 'cy')) party.press();
    const rig = floorRig();
    rig.control.restore(before.control.save());
    return rig;
  }

  it('keeps the floor and the places in the queue, in whichever order they arrive', () => {
    const rig = moved();
    const [dee, cy] = [rig.join('dee'), rig.join('cy')];
    dee.press();
    expect([dee.news(), cy.news()]).toEqual([['position 2'], ['position 1']]);
    const ann = rig.join('ann');
    ann.release();
    expect(rig.control.report().talker).toBeUndefined();
    rig.join('bob');
    expect(rig.control.report()).toEqual({ talker: user('bob'), queue: [user('cy'), user('dee')] });
  });

  it('waits 3 s for those who never arrive', () => {
    const rig = moved();
    const cy = rig.join('cy');
    rig.clock.advance(2999);
    expect(cy.news()).toEqual(['position 1']);
    rig.clock.advance(1);
    expect(cy.news()).toEqual(['granted']);
  });

  it('lets an emergency have the floor at once', () => {
    const rig = moved();
    rig.join('eve', { priority: 'emergency' }).press();
    expect(rig.join('ann').news()).toEqual(['taken eve']);
  });
});
