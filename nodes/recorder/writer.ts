import { append, type Batch, type Entry } from '../../shared/history/append.ts';
import { storedTopic } from '../../shared/history/topics.ts';
import { causeOf } from '../../shared/input/problem.ts';
import type { RecorderContext } from './context.ts';
import { Decryption, needsDecryption } from './decryption.ts';
import { storedFramesOf } from './frames.ts';
import { type Item, protocolVersion, type RecorderReply, senderTopic, type SentBatch } from './protocol.ts';

/** Stores the nodes' batches, all that are waiting in one commit, and acknowledges them only afterwards. */
export class Writer {
  /** Why the last write failed, if it did. */
  failure: string | undefined;
  /** The history's size after the last write. */
  bytes = 0;
  /** Since when every write has succeeded. */
  writableSince: number;
  readonly #context: RecorderContext;
  /** A node's newer batch begins where its older one did, or later, so one for each node is enough. */
  readonly #waiting = new Map<string, SentBatch>();
  readonly #decryption: Decryption;
  /** The nodes whose batch waits for keys. That holds up no other node's. */
  readonly #decrypting = new Set<string>();
  #stopped = false;
  #writing: Promise<void> | undefined;

  constructor(context: RecorderContext) {
    this.#context = context;
    this.#decryption = new Decryption(context);
    this.writableSince = context.clock.now();
  }

  add(batch: SentBatch): void {
    if (batch.version !== protocolVersion) {
      return this.#context.telemetry.notUnderstood('recorder', `a batch of version ${batch.version}`);
    }
    if (!batch.items.some(needsDecryption)) return this.#enqueue(batch);
    // A repeat is dropped, since the answer to the first is still to come.
    if (!this.#decrypting.has(batch.node)) void this.#decrypt(batch);
  }

  /** A batch that still waits for keys is left to its sender, which repeats it. */
  async stop(): Promise<void> {
    this.#stopped = true;
    await this.#writing;
  }

  async #decrypt(batch: SentBatch): Promise<void> {
    this.#decrypting.add(batch.node);
    const items = await this.#decryption.open(batch);
    this.#decrypting.delete(batch.node);
    if (this.#stopped) return;
    if (items) this.#enqueue({ ...batch, items });
    else this.#context.cluster.publish(senderTopic(batch.node), { failed: true } satisfies RecorderReply);
  }

  #enqueue(batch: SentBatch): void {
    this.#waiting.set(batch.node, batch);
    this.#writing ??= this.#run();
  }

  async #run(): Promise<void> {
    const { cluster } = this.#context;
    do {
      const batches = [...this.#waiting.values()];
      this.#waiting.clear();
      const stored = await this.#write(batches);
      for (const { node, first, items, last } of batches) {
        const reply: RecorderReply = stored ? { stored: first + items.length - 1, last } : { failed: true };
        cluster.publish(senderTopic(node), reply);
      }
    } while (this.#waiting.size > 0);
    this.#writing = undefined;
  }

  async #write(sent: readonly SentBatch[]): Promise<boolean> {
    const { store, clock, cluster, metrics, telemetry } = this.#context;
    try {
      const batches = sent.map(({ items, ...batch }): Batch => ({ ...batch, entries: items.map(entryOf) }));
      const { events, gaps, bytes } = await append(store, batches, clock.now());
      metrics.stored.inc(events);
      metrics.gaps.inc(gaps);
      metrics.bytes.set(bytes);
      this.bytes = bytes;
      if (events > 0) cluster.publish(storedTopic, {});
      if (this.failure !== undefined) {
        telemetry.log.info('the history can be written again');
        this.writableSince = clock.now();
      }
      this.failure = undefined;
    } catch (error) {
      if (this.failure === undefined) telemetry.log.error(`events wait on their nodes: ${causeOf(error)}`);
      this.failure = causeOf(error);
    }
    metrics.up.set(Number(this.failure === undefined));
    return this.failure === undefined;
  }
}

function entryOf(item: Item): Entry {
  if ('trace' in item || item.speech === undefined) return item;
  const { frames, milliseconds } = storedFramesOf(Buffer.from(item.speech, 'base64')) ?? {};
  return { event: { ...item.event, ...(frames ? { milliseconds } : { speechLost: true }) }, frames };
}
