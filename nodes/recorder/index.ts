import type { NodeContext, RunningNode } from '../../shared/cluster/node.ts';
import type { HistoryStore } from '../../shared/history/store.ts';
import { type RecorderStatus, recordersTopic, storedTopic } from '../../shared/history/topics.ts';
import { causeOf } from '../../shared/input/problem.ts';
import type { Timer } from '../../shared/time/clock.ts';
import { type RecorderContext, RecorderMetrics } from './context.ts';
import { markLostNodes, silenceLimit } from './lost-nodes.ts';
import { discoveryTopic, type RecorderReply, recorderTopic, senderTopic, type SentBatch } from './protocol.ts';
import { applyRetention } from './retention.ts';
import { Webhook } from './webhook.ts';
import { Writer } from './writer.ts';

const maintenanceInterval = 60_000;
/** A recorder that cannot write offers itself this much later, so that senders find one that can. */
const offerDelay = 200;

/** Stores the nodes' events, deletes old ones and serves the webhooks. It holds nothing that a sender does not. */
export function startRecorder(outside: Omit<NodeContext, 'directory'>, store: HistoryStore): RunningNode {
  const { config, clock, cluster, telemetry } = outside;
  const { node } = cluster;
  const context: RecorderContext = { ...outside, store, metrics: new RecorderMetrics(telemetry) };
  const webhooks = config.webhooks.map((settings, index) => new Webhook(context, settings, index));
  for (const webhook of webhooks) webhook.start();
  const writer = new Writer(context);
  let stopped = false;
  const offer = (sender: string): void => {
    if (!stopped) cluster.publish(senderTopic(sender), { offer: node } satisfies RecorderReply);
  };
  const subscriptions = [
    cluster.subscribe(discoveryTopic, (asking) => {
      const sender = (asking as { node: string }).node;
      if (writer.failure === undefined || !config.cluster) offer(sender);
      else clock.after(offerDelay, () => offer(sender));
    }),
    cluster.subscribe(recorderTopic(node), (batch) => writer.add(batch as SentBatch)),
    cluster.subscribe(storedTopic, () => webhooks.forEach((webhook) => webhook.wake())),
    cluster.answer(recordersTopic, (): RecorderStatus => ({ node, failure: writer.failure })),
  ];
  // Embedded, this process's sender has asked before there was anyone to answer.
  offer(node);

  let timer: Timer | undefined;
  const maintain = async (): Promise<void> => {
    const now = clock.now();
    const hasListened = writer.failure === undefined && now - writer.writableSince > silenceLimit;
    try {
      // Embedded, every other node is an earlier run of this one.
      if (!config.cluster || hasListened) await markLostNodes(context, config.cluster ? now - silenceLimit : now);
      await applyRetention(context, () => stopped);
    } catch (error) {
      if (writer.failure === undefined) telemetry.log.warn(`old events were not deleted: ${causeOf(error)}`);
    }
    if (!stopped) timer = clock.after(maintenanceInterval, () => void (maintaining = maintain()));
  };
  let maintaining = maintain();

  return {
    listening: [store.location],
    // A database that is away must not take an embedded platform out of service.
    ready: () => true,
    drain: () => Promise.resolve(),
    async stop() {
      stopped = true;
      timer?.cancel();
      for (const unsubscribe of subscriptions) unsubscribe();
      await Promise.all([writer.idle(), maintaining, ...webhooks.map((webhook) => webhook.stop())]);
    },
  };
}
