import { Counter, Gauge } from 'prom-client';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import { rendezvous } from '../../../shared/cluster/rendezvous.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import { addressOf } from '../../../shared/messages/address.ts';
import { type KeyOrder, keyOrderTopic } from '../../../shared/messages/group-keys.ts';
import type { KeySource } from '../../../shared/security/keys.ts';
import type { MasterSecret } from '../../../shared/security/master-secret.ts';
import { GroupKeyWrapper } from './group-key-wrapper.ts';

const peersTopic = 'group-key-servers';
const peersLifetime = 3000;
/** Of each queue. An order beyond it is dropped, and its actor asks again. */
const maxWaiting = 100_000;
/** Orders in the cryptography thread at once: enough to keep it busy, and few enough not to hold up a user's own keys. */
const concurrency = 4;
/** With this many members waiting for an encryption, larger tables pay for themselves. */
const bulkOrders = 100;
const warnInterval = 10_000;

/**
 * Wraps group keys for the users' actors. Every admin node gets every order and takes those of its share of the users.
 * Orders that need only a signature go first, so that a change of key does not wait behind new members. Spares go last.
 */
export function serveGroupKeys(context: NodeContext, master: MasterSecret, issuer: KeySource): () => void {
  const { cluster, clock, telemetry } = context;
  const queues = {
    prepared: new Map<string, KeyOrder>(),
    unprepared: new Map<string, KeyOrder>(),
    spares: new Map<string, KeyOrder>(),
  };
  const registers = [telemetry.registry];
  const encrypted = new Counter({
    name: 'mcptt_kms_group_keys_wrapped_total',
    help: 'Group keys that have been encrypted to a member, spare ones included',
    registers,
  });
  new Gauge({
    name: 'mcptt_kms_group_keys_waiting',
    help: 'Members who wait for a group key to be wrapped',
    registers,
    collect() {
      this.set(queues.prepared.size + queues.unprepared.size);
    },
  });
  const wrapper = new GroupKeyWrapper(master, issuer, clock, () => encrypted.inc());
  let peers: { readonly at: number; readonly names: Promise<unknown[]> } | undefined;
  let running = 0;
  let warnedAt = -Infinity;

  function enqueue(queue: Map<string, KeyOrder>, order: KeyOrder): void {
    if (queue.size >= maxWaiting) return telemetry.limitReached('group-key-orders');
    queue.set(`${order.group} ${order.user}`, order);
    if (queue !== queues.prepared && queue.size === bulkOrders) wrapper.prepareForBulk().catch(warn);
    if (running < concurrency) void work();
  }

  async function onOrder(order: KeyOrder): Promise<void> {
    if (!peers || clock.now() - peers.at > peersLifetime)
      peers = { at: clock.now(), names: cluster.gather(peersTopic) };
    if (rendezvous(order.user, (await peers.names) as string[]) !== cluster.node) return;
    enqueue(wrapper.isPrepared(order, order.current) ? queues.prepared : queues.unprepared, order);
  }

  async function fill(order: KeyOrder): Promise<void> {
    const { user, group } = order;
    const messages = await wrapper.wrap(order);
    cluster.tell(addressOf('user', user), { type: 'wrapped-keys', group, messages }).catch(warn);
    if (!wrapper.isPrepared(order, [order.spare])) enqueue(queues.spares, order);
  }

  async function work(): Promise<void> {
    running++;
    for (let queue; (queue = Object.values(queues).find(({ size }) => size > 0));) {
      // Spares take one place only, so that the others stay free for keys that somebody waits for.
      if (queue === queues.spares && running > 1) break;
      const [name, order] = queue.entries().next().value as [string, KeyOrder];
      queue.delete(name);
      await (queue === queues.spares ? wrapper.prepareSpare(order) : fill(order)).catch(warn);
    }
    running--;
  }

  function warn(error: unknown): void {
    if (clock.now() - warnedAt < warnInterval) return;
    warnedAt = clock.now();
    telemetry.log.warn({ cause: causeOf(error) }, 'a member did not get its group key, and will ask again');
  }

  const stops = [
    cluster.answer(peersTopic, () => cluster.node),
    cluster.subscribe(keyOrderTopic, (order) => void onOrder(order as KeyOrder).catch(warn)),
  ];
  return () => {
    for (const stop of stops) stop();
    for (const queue of Object.values(queues)) queue.clear();
  };
}
