import { expect, test } from 'vitest';
import { Latch } from './latch.ts';

const inside = { address: '192.168.0.2', port: 4000 };
const nat = '198.51.100.2';
const at = (port: number, address = nat) => ({ address, port });

/** A phone behind a NAT, latched at port 1 with SSRC 7. `send` says whether a packet is taken as the phone's. */
function latched() {
  const latch = new Latch();
  const send = (source, ssrc: number | undefined, now: number): boolean => {
    if (!latch.holds(source) && !latch.mayTake(source, ssrc, now)) return false;
    if (!latch.holds(source)) latch.take(source, 'packet', now);
    latch.heard(ssrc, now);
    return true;
  };
  latch.expect(inside, nat, 0);
  expect(send(at(1), 7, 0)).toBe(true);
  return { latch, send };
}

test('without signalling, not even the right SSRC moves a stream', () => {
  expect(latched().send(at(2), 7, 60_000)).toBe(false);
});

test('after a refresh on the same flow, only a known SSRC at the same address moves it, once', () => {
  const { latch, send } = latched();
  latch.expect(inside, nat, 1000, { at: 1 });
  expect([send(at(2, '203.0.113.9'), 7, 1001), send(at(3), 8, 1002), send(at(3), undefined, 1003)]).not.toContain(true);
  expect([send(at(2), 7, 1004), send(at(4), 7, 1005)]).toEqual([true, false]);
  latch.expect(inside, nat, 9000, { at: 1 });
  expect([send(at(4), 7, 9001), latch.target]).toEqual([false, at(2)]);
});

test('a new flow lets any SSRC move it for 30 s, and a known one after that', () => {
  const [soon, late] = [latched(), latched()];
  for (const { latch } of [soon, late]) latch.expect(inside, nat, 1000, { at: 1, newFlow: true });
  soon.latch.expect(inside, nat, 2000, { at: 2 });
  expect(soon.send(at(2), undefined, 30_000)).toBe(true);
  expect([late.send(at(2), 8, 32_000), late.send(at(2), 7, 32_000)]).toEqual([false, true]);
});

test('a late packet from the replaced port does not take the stream back, even after a second refresh', () => {
  const { latch, send } = latched();
  latch.expect(inside, nat, 1000, { at: 1, newFlow: true });
  expect([send(at(1), 7, 1010), send(at(2), 7, 1020), send(at(1), 7, 1030)]).toEqual([true, true, false]);
  latch.expect(inside, nat, 2000, { at: 2 });
  expect([send(at(1), 7, 2010), latch.target]).toEqual([false, at(2)]);
});

test('a phone that goes on sending from its port closes the chance to move', () => {
  const { latch, send } = latched();
  latch.expect(inside, nat, 1000, { at: 1, newFlow: true });
  expect([send(at(1), 7, 4000), send(at(2), 7, 4010)]).toEqual([true, false]);
});

test('a phone whose SIP has moved to another network may go on using the old one until its media follows', () => {
  const { latch, send } = latched();
  latch.expect(inside, '203.0.113.9', 1000);
  expect([send(at(1), 7, 9000), send(at(5, '203.0.113.9'), 7, 9010), send(at(1), 7, 9020)]).toEqual([
    true,
    true,
    false,
  ]);
});

test('when the SDP names a new port, a late packet from the old one does not divert a silent listener', () => {
  const { latch, send } = latched();
  latch.expect(at(6000), nat, 1000);
  expect([send(at(1), 7, 1010), latch.target]).toEqual([false, at(6000)]);
});

test('a new SDP from behind the NAT may keep its outside port, which still gives way to a new one', () => {
  const { latch, send } = latched();
  latch.expect({ ...inside, port: 5000 }, nat, 1000);
  expect([send(at(1), 7, 1010), send(at(2), 9, 1020), send(at(1), 7, 1030)]).toEqual([true, true, false]);
});

test("behind a NAT, reports go only to where the phone's own came from", () => {
  const { latch } = latched();
  expect(latch.reportTarget(4001)).toBeUndefined();
  expect([latch.admitsReport(at(9), 8, 4001), latch.admitsReport(at(9, '203.0.113.9'), 7, 4001)]).toEqual([
    false,
    false,
  ]);
  expect([latch.admitsReport(at(9), 7, 4001), latch.reportTarget(4001)]).toEqual([true, at(9)]);
});
