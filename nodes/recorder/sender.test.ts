import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { configFrom } from '../../shared/config/load.ts';
import { createTelemetry } from '../../shared/telemetry/create.ts';
import { VirtualClock } from '../../test/support/virtual-clock.ts';
import { discoveryTopic } from './protocol.ts';
import { HistorySender } from './sender.ts';

/** A sender, and a recorder behind a bus that loses what `loses` says. */
function rig(history = {}) {
  const clock = new VirtualClock(0);
  const config = configFrom({ history, log: { level: 'silent' } });
  const telemetry = createTelemetry(config, clock);
  const recorder = { items: [], closed: false, failing: false, loses: () => false };
  let receive;
  const reply = (message) => recorder.loses() || clock.after(5, () => receive(message));
  const cluster = {
    node: 'here',
    subscribe: (_, handle) => ((receive = handle), () => undefined),
    publish(topic, { first, items, last }) {
      if (recorder.loses()) return;
      if (topic === discoveryTopic) return reply({ offer: 'there' });
      if (recorder.failing) return reply({ failed: true });
      expect(first).toBeLessThanOrEqual(recorder.items.length + 1);
      recorder.items.push(...items.slice(recorder.items.length - first + 1));
      recorder.closed = last;
      reply({ stored: first + items.length - 1, last });
    },
  };
  const sender = new HistorySender({ config, clock, cluster, telemetry });
  const wait = async (milliseconds) => {
    for (let left = milliseconds; left > 0; left -= 100) {
      await nextTurn();
      clock.advance(100);
    }
  };
  return { sender, recorder, wait, emit: (event) => telemetry.events.emit(event), registry: telemetry.registry };
}

test('every event arrives once and in order over a bus that loses a third, and the last ones at a stop', async () => {
  const { sender, recorder, wait, emit } = rig();
  let seed = 1;
  recorder.loses = () => (seed = (seed * 48_271) % 2_147_483_647) % 3 === 0;
  const numbers = Array.from({ length: 3000 }, (_, n) => n);
  for (const n of numbers) {
    emit({ type: 'registered', n });
    emit({ type: 'call-moved' });
    if (n % 10 === 0) await wait(100);
  }
  recorder.loses = () => false;
  await wait(7000);
  emit({ type: 'registered', n: 3000 });
  await Promise.all([sender.close(), wait(1000)]);
  expect(recorder.items.map(({ event }) => event.n)).toEqual([...numbers, 3000]);
  expect(recorder.closed).toBe(true);
});

test('the default backlog carries 200 talkers through a minute with no database', async () => {
  const { recorder, wait, emit } = rig();
  recorder.failing = true;
  // 10 s at 23.85 kbit/s, the highest rate, with the RTP headers.
  const speech = new Uint8Array(500 * (4 + 12 + 62));
  for (let round = 0; round < 6; round++) {
    for (let talker = 0; talker < 200; talker++) emit({ type: 'talk', speech });
    await wait(10_000);
  }
  recorder.failing = false;
  await wait(10_000);
  expect(recorder.items.map((item) => item.speech?.length)).toEqual(Array(1200).fill(52_000));
});

test('a full backlog drops speech first and alarms last, and the gap is an event and a metric', async () => {
  const { recorder, wait, emit, registry } = rig({ backlog: '20kB' });
  recorder.failing = true;
  for (let n = 0; n < 100; n++) {
    emit({ type: 'talk', speech: new Uint8Array(3000) });
    await wait(100);
  }
  emit({ type: 'alarm-raised' });
  const metrics = await registry.metrics();
  recorder.failing = false;
  await wait(2000);
  const talks = recorder.items.filter(({ event }) => event.type === 'talk');
  const recordings = 100 - talks.filter(({ speech }) => speech).length;
  const events = 100 - talks.length;
  expect(talks.filter(({ speech, event }) => !speech && event.speechLost)).toHaveLength(recordings - events);
  expect(events).toBeGreaterThan(0);
  expect(recordings).toBeGreaterThan(events);
  expect(recorder.items.slice(-2).map(({ event }) => event)).toMatchObject([
    { type: 'alarm-raised' },
    {
      type: 'history-gap',
      cause: 'backlog-full',
      node: 'here',
      at: 100 * (100 - recordings),
      to: 9900,
      events,
      recordings,
    },
  ]);
  expect(metrics).toContain(`mcptt_history_dropped_total{what="event"} ${events}\n`);
  expect(metrics).toContain('mcptt_history_backlog_seconds 10\n');
});

test('a node stops within seconds though no recorder answers', async () => {
  const { sender, recorder, wait, emit } = rig();
  recorder.loses = () => true;
  emit({ type: 'registered' });
  let closed = false;
  void sender.close().then(() => (closed = true));
  await wait(3200);
  expect(closed).toBe(true);
});
