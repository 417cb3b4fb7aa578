import { expect, test } from 'vitest';
import { readPacketLog } from '../../../shared/rtp/packet-log.ts';
import { VirtualClock } from '../../../test/support/virtual-clock.ts';
import { Tap } from './tap.ts';

function rig(rules) {
  const clock = new VirtualClock(0);
  const events = [];
  const send = (_, { speech, ...event }, { at }) =>
    events.push({ ...event, at, packets: speech && [...readPacketLog(Buffer.from(speech))].length });
  const tap = new Tap(
    { clock, main: { send, sendLazily: send } },
    { id: 'call', rules: () => ({ priority: 'normal', record: true, ...rules }), members: () => [] },
  );
  const speak = (member, packets) => {
    for (let n = 0; n < packets; n++) {
      tap.speech(member, Buffer.alloc(50), { octetAligned: false });
      clock.advance(20);
    }
  };
  return { clock, events, tap, speak };
}

const member = (user, role = 'user') => ({ participant: { user, role } });
const [ann, partner] = [member('ann'), member('county', 'upstream')];

test('a burst lasts through a pause while the floor is held, and takes the packets that follow its release', () => {
  const { clock, events, tap, speak } = rig({ mode: 'controlling' });
  for (const pause of [5000, 0]) {
    tap.talkerChanged('ann');
    speak(ann, 10);
    clock.advance(pause);
    speak(ann, 10);
    tap.talkerChanged(undefined);
    speak(ann, 2);
  }
  clock.advance(500);
  expect(events).toMatchObject([
    { user: 'ann', at: 0, milliseconds: 5440, packets: 22 },
    { user: 'ann', at: 5440, milliseconds: 440, packets: 22 },
  ]);
  expect(clock.pending).toBe(0);
});

test("a partner's talkers are named by its floor messages, also when the speech comes first", () => {
  const { events, tap, speak } = rig({ mode: 'relay' });
  speak(partner, 2);
  tap.talkerChanged('pat');
  speak(partner, 3);
  tap.talkerChanged('sam');
  speak(partner, 4);
  tap.endAll();
  expect(events).toMatchObject([
    { user: 'pat', packets: 5, relayed: true },
    { user: 'sam', packets: 4 },
  ]);
});

test('speech with no floor control is cut at silence and once a minute, with no packet lost', () => {
  const { clock, events, speak } = rig({ mode: 'open' });
  speak(ann, 3500);
  clock.advance(2000);
  speak(ann, 5);
  clock.advance(2000);
  expect(events.map(({ packets }) => packets)).toEqual([3000, 500, 5]);
});

test('a client that keeps asking for the floor is reported once a second', () => {
  const { clock, events, tap } = rig({ mode: 'controlling' });
  for (let n = 0; n < 100; n++, clock.advance(20)) tap.denied(ann, { type: 'deny', reject: { cause: 1 } });
  expect(events).toMatchObject([0, 1000].map((at) => ({ type: 'floor-denied', user: 'ann', cause: 1, at })));
});
