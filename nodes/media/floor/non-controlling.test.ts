import { describe, expect, it } from 'vitest';
import { floorRig, user } from '../../../test/media/floor-rig.ts';
import { NonControllingFloor } from './non-controlling.ts';
import { PassingFloor } from './passing.ts';
import { FloorServer } from './server.ts';

/** Ann and Bob on the controlling side; Pat and Quin, of a partner, behind its non-controlling function. */
function twoSystems({ before = () => {}, pat: patTerms = {} } = {}) {
  const home = floorRig({ rules: { temporaryGroup: true } });
  const { clock } = home;
  const county = floorRig({ clock });
  const [ann, bob] = home.seat('ann', 'bob');
  const [pat, quin] = county.seat(['pat@county.example', patTerms], 'quin@county.example');
  before({ ann, pat, quin });
  const previous = county.control.stop();
  county.control = new NonControllingFloor(county.context);
  county.control.adopt([pat, quin], previous);

  const link = { up: true };
  const across = (to) => (message) => link.up && clock.after(1, () => to().say(message));
  const upstream = county.join(
    'storm',
    { role: 'upstream' },
    {},
    across(() => partner),
  );
  const handover = county.control.hasLocalTalker();
  const partner = home.join(
    'rescue@county.example',
    { role: 'non-controlling', maxPriority: 255 },
    { handover },
    across(() => upstream),
  );
  const settle = () => clock.advance(10);
  const forget = () => [ann, bob, pat, quin, upstream, partner].forEach((party) => party.news());
  return { home, county, clock, ann, bob, pat, quin, upstream, partner, link, settle, forget };
}

function running(options?) {
  const systems = twoSystems(options);
  systems.settle();
  systems.forget();
  return systems;
}

describe('the non-controlling function', () => {
  it('relays a request with Track Info, and routes the grant back by it', () => {
    const { ann, pat, quin, upstream, partner, settle } = running();
    pat.press(5);
    settle();
    const track = { queueing: true, participantType: 'unknown', references: [expect.any(Number)] };
    expect(upstream.messages).toMatchObject([{ type: 'request', priority: 5, user: 'sip:pat@county.example', track }]);
    expect(partner.messages).toMatchObject([{ type: 'granted', track: upstream.messages[0].track }]);
    expect(pat.messages).toEqual([{ type: 'granted', duration: 30, priority: 5, indicator: 0x8500 }]);
    expect([ann.news(), quin.news()]).toEqual([['taken pat'], ['taken pat']]);
    expect([pat.speak(), partner.speak(), quin.speak(), quin.news()]).toEqual([true, true, false, ['revoke 3']]);
  });

  it('keeps its talker and those who wait when its call moves to another media node', () => {
    const { home, county, ann, pat, quin, upstream, partner, settle, forget } = running();
    pat.press();
    quin.press();
    settle();
    const state = county.control.save();
    county.control.stop();
    county.control = new NonControllingFloor(county.context);
    county.control.restore(state);
    for (const party of [quin, upstream, pat]) county.control.join(party, {});
    forget();
    settle();
    expect([pat.speak(), partner.speak(), ann.news()]).toEqual([true, true, []]);
    expect(home.control.report()).toEqual({ talker: user('pat@county.example'), queue: [user('quin@county.example')] });
    pat.release();
    settle();
    expect(quin.news()).toContain('granted');
  });

  it('lets users of each side queue and pre-empt', () => {
    const { home, county, ann, bob, pat, quin, settle } = running();
    for (const act of [() => pat.press(), () => quin.press(), () => ann.press(), () => bob.press(15)]) {
      act();
      settle();
    }
    expect(home.control.report().queue).toEqual(['bob', 'quin@county.example', 'ann'].map(user));
    expect(county.control.report()).toEqual({ talker: 'sip:pat@county.example', queue: ['sip:quin@county.example'] });
    for (const act of [() => pat.release(), () => bob.release(), () => quin.release()]) {
      act();
      settle();
    }
    expect(pat.news()).toEqual(['granted', 'revoke 4', 'taken bob', 'taken quin', 'taken ann']);
    expect(quin.news()).toEqual([
      'taken pat',
      'position 1',
      'position 2',
      'taken bob',
      'position 1',
      'granted',
      'taken ann',
    ]);
  });

  it('caps the priority of its users, and ranks their emergency by signalling alone', () => {
    const { ann, pat, clock, settle } = running({ pat: { maxPriority: 3 } });
    ann.press();
    pat.say({ type: 'request', priority: 255, indicator: 0x1000 });
    settle();
    expect(ann.news()).toEqual(['granted']);
    pat.update({ priority: 'emergency' }, { request: 'implicit' });
    clock.advance(250);
    expect([ann.news(), pat.news().at(-1)]).toEqual([['revoke 4', 'taken pat'], 'granted']);
  });

  it('keeps a private identity from the other system and from its own users', () => {
    const { ann, pat, quin, upstream, settle } = running({ pat: { privacy: true } });
    pat.press();
    settle();
    expect(JSON.stringify(upstream.messages)).not.toContain('pat@');
    expect([ann.news(), quin.news()]).toEqual([['taken'], ['taken']]);
  });

  it("is not trusted when it names a user of another domain, and a client's Track Info is ignored", () => {
    const { ann, bob, partner } = running();
    const track = { queueing: true, participantType: 'x', references: [1] };
    partner.deliver = undefined;
    partner.say({ type: 'request', user: user('chief'), track });
    partner.say({ type: 'release', track });
    bob.say({ type: 'request', user: user('chief'), track });
    expect(ann.news()).toEqual(['taken rescue', 'idle', 'taken bob']);
    expect(bob.messages.at(-1)).not.toHaveProperty('track');
  });

  it('answers a queued user that releases without disturbing its talker', () => {
    const { pat, quin, settle, forget } = running();
    pat.press();
    quin.press();
    settle();
    forget();
    quin.say({ type: 'release', ackRequired: true });
    settle();
    expect([quin.news(), pat.news(), pat.speak()]).toEqual([['ack', 'taken pat'], [], true]);
  });

  it('frees the floor when its talker leaves', () => {
    const { county, ann, pat, settle } = running();
    pat.press();
    settle();
    county.control.leave(pat);
    settle();
    expect(ann.news()).toEqual(['taken pat', 'idle']);
  });

  it('hands the talker and queue of a merged call over, ahead of a request on the other side', () => {
    const { home, ann, pat, link, clock } = twoSystems({ before: ({ pat, quin }) => [pat.press(), quin.press()] });
    ann.press();
    expect(pat.speak()).toBe(true);
    clock.advance(10);
    expect(home.control.report()).toEqual({
      talker: 'sip:pat@county.example',
      queue: ['ann', 'quin@county.example'].map(user),
    });
    link.up = false;
    expect([pat.talk(3500), pat.news()]).toEqual([true, ['granted', 'granted']]);
  });

  it('revokes the talker of a merged call if the other side has one', () => {
    const { pat, quin, upstream, settle, clock } = twoSystems({ before: ({ ann, pat }) => [ann.press(), pat.press()] });
    settle();
    clock.advance(300);
    expect([pat.news().slice(0, 3), quin.news().at(-1)]).toEqual([['granted', 'revoke 4', 'taken ann'], 'taken ann']);
    expect([upstream.speak(), pat.speak()]).toEqual([true, false]);
  });

  it('keeps the floor for a handover for two seconds at most', () => {
    const home = floorRig();
    const [ann] = home.seat('ann', 'bob');
    home.join('rescue@county.example', { role: 'non-controlling' }, { handover: true });
    ann.press();
    home.clock.advance(2000);
    expect(ann.news()).toEqual(['position 1', 'granted']);
  });

  it('keeps its talker when the call becomes its own again', () => {
    const { county, pat, quin, upstream, settle, forget } = running();
    pat.press();
    settle();
    forget();
    county.control.leave(upstream);
    const previous = county.control.stop();
    county.control = new FloorServer(county.context);
    county.control.adopt([pat, quin], previous);
    expect([pat.speak(), pat.news(), quin.news()]).toEqual([true, [], ['taken pat']]);
  });
});

describe('a relay', () => {
  it('passes floor control both ways, and turns an implicit request into a Floor Request', () => {
    const rig = floorRig({ Control: PassingFloor, rules: { mode: 'relay' } });
    const upstream = rig.join('fire@county.example', { role: 'upstream' });
    upstream.say({ type: 'idle' });
    const ann = rig.join('ann', {}, { request: 'in-answer' });
    upstream.say({ type: 'granted' });
    expect(rig.control.report().talker).toBe(user('ann'));
    ann.say({ type: 'release', user: user('chief') });
    expect([ann.granted, ann.news()]).toEqual([false, ['idle', 'granted']]);
    expect(upstream.messages).toEqual([{ type: 'request', indicator: 0x8400 }, { type: 'release' }]);
  });
});
