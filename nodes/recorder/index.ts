import type { NodeContext, RunningNode } from '../../shared/cluster/node.ts';
import type { HistoryStore } from '../../shared/history/store.ts';
import { type RecorderStatus, recordersTopic, storedTopic } from '../../shared/history/topics.ts';
import { type RecorderContext, RecorderMetrics } from './context.ts';
import { Maintenance } from './maintenance.ts';
import { discoveryTopic, type RecorderReply, recorderTopic, senderTopic, type SentBatch } from './protocol.ts';
import { Webhook } from './webhook.ts';
import { Writer } from './writer.ts';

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
  const maintenance = new Maintenance(context, writer);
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
    cluster.subscribe(storedTopic, () => {
      for (const webhook of webhooks) webhook.wake();
      maintenance.checkSize();
    }),
    cluster.answer(recordersTopic, (): RecorderStatus => ({ node, failure: writer.failure })),
  ];
  // Embedded, this process's sender has asked before there was anyone to answer.
  offer(node);

  return {
    listening: [store.location],
    // A database that is away must not take an embedded platform out of service.
    ready: () => true,
    drain: () => Promise.resolve(),
    async stop() {
      stopped = true;
      for (const unsubscribe of subscriptions) unsubscribe();
      await Promise.all([writer.stop(), maintenance.stop(), ...webhooks.map((webhook) => webhook.stop())]);
    },
  };
}
