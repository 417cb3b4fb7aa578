import { describe, expect, test } from 'vitest';
import type { Bus } from '../../shared/cluster/bus.ts';
import { eventually } from '../support/servers.ts';
import { backends } from './backends.ts';
import { storeContract } from './store-contract.ts';

/** Resolves once the subscription is known to work. */
async function listen(bus: Bus, subject: string) {
  const heard: unknown[] = [];
  const stop = bus.subscribe(subject, (packet) => heard.push(packet));
  const own = bus.subscribe(`${subject}.ping`, () => (subscribed = true));
  let subscribed = false;
  bus.publish(`${subject}.ping`, null);
  await eventually('a round trip', () => subscribed);
  own();
  return { heard, stop };
}

describe.each(backends)('%s', (_, open) => {
  const backend = open();

  describe('bus', () => {
    test("every subscriber gets every packet in order, the sender's own too, and never inside publish", async () => {
      const [one, other] = [await backend.bus(), await backend.bus()];
      const [first, second, elsewhere] = [await listen(one, 'a'), await listen(other, 'a'), await listen(other, 'b')];
      const packets = Array.from({ length: 500 }, (_, n) => ({ n, text: 'Zürich \u{1f692}\r\n' }));
      for (const packet of packets) one.publish('a', packet);
      expect(first.heard).toEqual([]);
      await eventually('all packets', () => first.heard.length + second.heard.length === 1000);
      expect([first.heard, second.heard, elsewhere.heard]).toEqual([packets, packets, []]);
    });

    test('a subscription that has ended gets nothing', async () => {
      const bus = await backend.bus();
      const [ended, going] = [await listen(bus, 'c'), await listen(bus, 'c')];
      bus.publish('c', 1);
      ended.stop();
      await eventually('the packet', () => going.heard.length === 1);
      expect(ended.heard).toEqual([]);
    });

    test("packets over NATS's limit of 1 MB arrive whole, from two senders at once", async () => {
      const [one, other] = [await backend.bus(), await backend.bus()];
      const { heard } = await listen(one, 'd');
      const packets = ['ä'.repeat(1_300_000), 'ö'.repeat(1_100_000)];
      one.publish('d', packets[0]);
      other.publish('d', packets[1]);
      await eventually('both packets', () => heard.length === 2);
      expect(packets.every((packet) => heard.includes(packet))).toBe(true);
    });
  });

  describe('store', () => storeContract(backend));
});
