import { describe, expect, it } from 'vitest';
import { VirtualClock } from '../../../test/support/virtual-clock.ts';
import { FloorParticipant } from './participant.ts';

function participant(...received) {
  const clock = new VirtualClock();
  const [sent, events] = [[], []];
  const floor = new FloorParticipant({
    clock,
    send: ({ type }) => sent.push(type),
    report: (event) => events.push(event),
    indicator: () => 0x8000,
  });
  floor.start();
  if (received.length > 0) floor.press();
  for (const message of received) floor.receive(message);
  sent.length = events.length = 0;
  return { clock, floor, sent, events };
}

const granted = { type: 'granted', duration: 30 };
const queued = { type: 'queue-position-info', queue: { position: 2, priority: 1 } };

describe('U: has no permission', () => {
  it('reports a repeated Floor Taken once, and ends the burst on T103 after the last packet', () => {
    const { clock, floor, events } = participant();
    const taken = { type: 'taken', grantedParty: 'sip:bob@example.org' };
    floor.receive(taken);
    floor.receive(taken);
    clock.advance(3000);
    floor.heard();
    clock.advance(3999);
    expect(events).toEqual([{ type: 'taken', talker: 'sip:bob@example.org' }]);
    clock.advance(1);
    expect(events.at(-1)).toEqual({ type: 'idle' });
  });

  it('acknowledges a grant that nobody wants, and gives it back', () => {
    const { floor, sent, events } = participant();
    floor.receive({ ...granted, ackRequired: true });
    expect([sent, events]).toEqual([['ack', 'release'], []]);
  });
});

describe('U: pending Request', () => {
  it('repeats the request under T101, then gives up', () => {
    const { clock, floor, sent, events } = participant();
    floor.press();
    clock.advance(5500);
    expect([sent.length, events, floor.state, clock.pending]).toEqual([
      11,
      [{ type: 'timeout' }],
      'U: has no permission',
      0,
    ]);
  });

  it('outlasts a Floor Idle or Taken that crosses the request', () => {
    const { floor } = participant({ type: 'idle' }, { type: 'taken' }, granted);
    expect(floor.state).toBe('U: has permission');
  });
});

describe('U: queued', () => {
  it('waits without a timer, and leaves the queue when its position is never told (T104)', () => {
    const { clock, floor, sent } = participant(queued);
    expect(clock.pending).toBe(0);
    floor.askPosition();
    clock.advance(3000);
    expect(sent).toEqual([...Array(3).fill('queue-position-request'), 'release']);
  });
});

describe('U: has permission', () => {
  it('answers Floor Revoke with a release, which T100 repeats until Floor Idle', () => {
    const { clock, floor, sent, events } = participant(granted);
    floor.receive({ type: 'revoke', reject: { cause: 2 } });
    clock.advance(1000);
    floor.receive({ type: 'idle' });
    clock.advance(10_000);
    expect(sent).toEqual(['release', 'release', 'release']);
    expect(events).toEqual([{ type: 'revoked', cause: 2, reason: 'the talk burst ran too long' }, { type: 'idle' }]);
  });

  it('loses the floor to Floor Idle after silence', () => {
    const { clock, floor } = participant(granted);
    clock.advance(4000);
    floor.receive({ type: 'idle' });
    expect(floor.state).toBe('U: has no permission');
  });

  it('asks a server that has taken the call over for the floor again, until the others have joined', () => {
    const { clock, floor, sent, events } = participant(granted);
    clock.advance(4000);
    floor.spoke();
    floor.receive({ type: 'idle' });
    floor.receive({ type: 'deny', reject: { cause: 3 } });
    clock.advance(100);
    floor.receive(granted);
    expect([sent, events]).toEqual([['request', 'request'], [granted]]);
  });
});
