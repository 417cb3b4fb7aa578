import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { FloorParticipant } from '../../nodes/client/floor/participant.ts';
import { NonControllingFloor } from '../../nodes/media/floor/non-controlling.ts';
import { seeded } from './bytes.ts';
import { floorRig } from './floor-rig.ts';

const scenarios = fc.record({
  /** What becomes of each packet, in turn: its delay, or null if it is lost. */
  fates: fc.array(fc.option(fc.nat(150), { freq: 5 }), { minLength: 200, maxLength: 200 }),
  actions: fc.array(
    fc.record({ who: fc.nat(3), act: fc.constantFrom('press', 'pre-empt', 'release'), wait: fc.nat(2500) }),
    { minLength: 10, maxLength: 30 },
  ),
});

/** The client library's floor participants against the server, `behind` of them by way of a non-controlling function. */
function play({ fates, actions }, behind: number) {
  const home = floorRig();
  const { clock } = home;
  let sent = 0;
  let lossy = true;
  const network = (deliver) => (message) => {
    const delay = lossy ? fates[sent++ % fates.length] : 1;
    if (delay !== null) clock.after(delay, () => deliver(message));
  };

  const county = floorRig({ Control: NonControllingFloor, clock });
  const upstream = county.join(
    'storm',
    { role: 'upstream' },
    {},
    network((message) => partner.say(message)),
  );
  const partner = home.join('rescue', { role: 'non-controlling' }, {}, network(upstream.say));
  const radios = ['ann', 'bob', 'cy', 'dee'].map((name, index) => {
    const rig = index < behind ? county : home;
    const party = rig.join(
      name,
      { queueing: index !== 1 },
      {},
      network((message) => radio.receive(message)),
    );
    const radio = new FloorParticipant({ clock, send: network(party.say), report: () => {}, indicator: () => 0x8000 });
    radio.start('listening');
    return { radio, name, speak: () => party.speak() && (rig === home || partner.speak()) };
  });

  /** Those whose speech reaches the controlling side, over this time. */
  const run = (milliseconds: number) => {
    const heard = new Set();
    for (let at = 0; at < milliseconds; at += 100) {
      clock.advance(100);
      const talkers = radios.filter(({ radio, speak }) => radio.state === 'U: has permission' && speak());
      expect(talkers.length).toBeLessThanOrEqual(1);
      for (const { name } of talkers) heard.add(name);
    }
    return [...heard];
  };
  for (const { who, act, wait } of actions) {
    if (act === 'release') radios[who].radio.release();
    else radios[who].radio.press(act === 'pre-empt' ? 15 : 1);
    run(wait);
  }

  for (const { radio } of radios) radio.release();
  run(30_000);
  expect(home.control.report()).toEqual({ talker: undefined, queue: [] });
  expect(radios.map(({ radio }) => radio.state)).toEqual(Array(4).fill('U: has no permission'));

  lossy = false;
  for (const { radio, name } of radios) {
    radio.press();
    expect(run(500)).toEqual([name]);
    radio.release();
    run(500);
  }
  expect(county.control.report()).toEqual({ talker: undefined, queue: [] });
  run(10_000);
  expect(clock.pending).toBe(0);
}

describe('floor control with a fifth of its packets lost and the rest reordered', () => {
  it('never has two talkers, and comes to rest', () => {
    seeded(scenarios, (scenario) => play(scenario, 0), 60);
  });

  it('does so through a non-controlling function too', () => {
    seeded(scenarios, (scenario) => play(scenario, 2), 60);
  });
});
