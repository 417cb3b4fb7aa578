import type { Format } from '../../shared/cluster/format.ts';
import { shardDestination } from '../../shared/cluster/packet.ts';
import type { Claim, Commit, CommitResult, Lease } from '../../shared/cluster/store.ts';
import { timeOfDay, type Timer } from '../../shared/time/clock.ts';
import type { Host } from './host.ts';
import { lazyCommitDelay } from './lazy-commit.ts';
import { Mailbox } from './mailbox.ts';
import type { Batch } from './outbox.ts';
import type { Runnable } from './scheduler.ts';
import { ShardContents } from './shard-contents.ts';
import type { ActorTimer } from './timer-heap.ts';

/** `failed`: the runtime threw, so what is in memory is not to be trusted. The shard is loaded from the store again. */
export type Ending = 'released' | 'fenced' | 'failed';

const timersInCommit = 500;
/** Of the lease. Maintenance runs four times in it, so an idle shard is renewed twice. */
const renewAfter = 0.4;
const retryDelay = 100;
const maxClockStep = 2000;

/** A shard that this core holds. Messages that come during a commit go into the next one, so load makes batches. */
export class Shard implements Runnable {
  scheduled = false;
  /** It has completed a run since `ShardLeases` last cleared this. */
  progressed = false;
  readonly contents: ShardContents;
  readonly #host: Host;
  readonly #lease: Lease;
  readonly #ended: (ending: Ending) => void;
  readonly #stopReceiving: () => void;
  readonly #mailbox: Mailbox;
  readonly #expired: ActorTimer[] = [];
  readonly #lostMedia = new Set<string>();
  #phase: 'serving' | 'releasing' | 'ended' = 'serving';
  #revision: number;
  /** When the last commit that the store took was sent. The lease runs from no earlier than this. */
  #confirmedAt: number;
  /** What the store holds it in. Undefined: the store has only one format. */
  #format: Format | undefined;
  /** Between monotonic time and the time of day, when the stored timers were last all read or written. */
  #clockOffset: number;
  /** `queued` until the core can take on rewriting one more shard. Then the function that says it is done. */
  #conversion: 'queued' | (() => void) | undefined;
  #committing = false;
  /** The next run commits, whatever its turns need. */
  #commitDue = false;
  #lazyCommit: Timer | undefined;
  #retry: Timer | undefined;

  constructor(host: Host, claim: Claim, claimedAt: number, ended: (ending: Ending) => void) {
    const destination = shardDestination(claim.lease.shard);
    const wake = (): void => this.#wake();
    this.#host = host;
    this.#lease = claim.lease;
    this.#revision = claim.revision;
    this.#format = claim.format;
    this.#clockOffset = timeOfDay(host.clock, 0);
    this.#confirmedAt = claimedAt;
    this.#ended = ended;
    this.contents = new ShardContents(host, claim, wake);
    this.#mailbox = new Mailbox(host, destination, this.contents, wake);
    this.#stopReceiving = host.cluster.channel.receive(destination, (packet) => this.#mailbox.receive(packet));
    this.contents.outbox.resume();
  }

  get waiting(): number {
    return this.#mailbox.length + this.#expired.length;
  }

  /** It has work, and is not waiting for the store. */
  get isDue(): boolean {
    return this.#hasWork && !this.#committing;
  }

  /** Another core may have it by now. */
  hasLapsed(now: number): boolean {
    return now - this.#confirmedAt >= this.#host.cluster.lease;
  }

  expire(timer: ActorTimer): void {
    this.#expired.push(timer);
    this.#wake();
  }

  loseMedia(node: string): void {
    this.#lostMedia.add(node);
    this.#wake();
  }

  /** Any commit renews the lease. This makes one if there has been none lately, or there are records to delete. */
  maintain(now: number): void {
    this.contents.dedupLog.sweep(now);
    if (!this.#conversion && this.#mustConvert) this.#queueConversion();
    const isIdle = now - this.#confirmedAt >= renewAfter * this.#host.cluster.lease;
    if (!this.#lazyCommit && (isIdle || !this.contents.journal.isEmpty)) this.#commitDue = true;
    if (this.#hasWork) this.#wake();
  }

  /** Takes no more messages, and gives up the lease with the last commit. */
  release(): void {
    if (this.#phase !== 'serving') return;
    this.#phase = 'releasing';
    this.#stopReceiving();
    this.#wake();
  }

  /** Stops at once. Whatever is not acknowledged, its sender repeats to the next owner. */
  end(ending: Ending): void {
    if (this.#phase === 'ended') return;
    this.#phase = 'ended';
    this.#retry?.cancel();
    this.#lazyCommit?.cancel();
    this.#endConversion();
    this.#stopReceiving();
    this.contents.states.stopTimers();
    this.contents.outbox.close();
    this.#ended(ending);
  }

  /** Embedded, there is no stored copy to go back to. Rows change only by whole turns, so the shard goes on. */
  fail(error: unknown): void {
    const { cluster, telemetry } = this.#host;
    telemetry.log.error({ err: error, shard: this.#lease.shard }, 'a shard failed outside a turn');
    if (cluster.store.singleNode) this.#committing = false;
    else this.end('failed');
  }

  run(): number {
    if (this.#committing || this.#phase === 'ended') return 0;
    const { contents } = this;
    const now = this.#host.clock.now();
    this.#takeTurns(now);
    const batch = contents.outbox.takeBatch();
    if (this.#mustCommit(now)) void this.#commit(batch, false);
    else if (contents.pendingCommit === 'lazy') this.#sendUncommitted(batch);
    else this.#conclude(batch, now);
    this.progressed = true;
    return contents.turns;
  }

  get #hasWork(): boolean {
    const hasMessages = this.#expired.length + this.#lostMedia.size > 0 || this.#mailbox.isReady;
    return hasMessages || this.contents.hasReadyMessages || this.#commitDue || this.#phase === 'releasing';
  }

  /** The stored copy is in another format, or its timers are from before the time of day was set. */
  get #mustConvert(): boolean {
    const { cluster, clock } = this.#host;
    if (this.#format === undefined) return false;
    return this.#format !== cluster.format || Math.abs(timeOfDay(clock, 0) - this.#clockOffset) > maxClockStep;
  }

  #wake(): void {
    this.#host.scheduler.add(this);
  }

  #takeTurns(now: number): void {
    const { contents } = this;
    contents.turns = 0;
    contents.deliverReady();
    if (this.#expired.length > 0) for (const timer of this.#expired.splice(0, timersInCommit)) contents.expire(timer);
    for (const node of this.#lostMedia) if (this.#lostMedia.delete(node)) contents.loseMedia(node);
    if (this.#mailbox.isReady) this.#mailbox.deliver(now);
    this.#host.metrics.turns += contents.turns;
  }

  /** Turns that changed and sent nothing need no commit, as long as no other core can have the shard. */
  #mustCommit(now: number): boolean {
    const { pendingCommit, outbox } = this.contents;
    if (pendingCommit === 'now' || this.#commitDue || this.#phase === 'releasing' || this.hasLapsed(now)) return true;
    // An answer must not show what is not stored.
    return pendingCommit === 'lazy' && (this.#mailbox.hasReplies || outbox.isBeyondReservation);
  }

  #sendUncommitted(batch: Batch | undefined): void {
    if (batch) this.contents.outbox.send(batch);
    this.#lazyCommit ??= this.#host.clock.after(lazyCommitDelay, () => {
      this.#commitDue = true;
      this.#wake();
    });
    if (this.#hasWork) this.#wake();
  }

  #queueConversion(): void {
    this.#conversion = 'queued';
    void this.#host.transfers.run(async () => {
      if (this.#phase === 'ended') return;
      await new Promise<void>((resolve) => {
        this.#conversion = resolve;
        this.#commitDue = true;
        this.#wake();
      });
    });
  }

  #endConversion(): void {
    if (typeof this.#conversion !== 'function') return;
    this.#conversion();
    this.#conversion = undefined;
  }

  /** Resolves after the first attempt. */
  #commit(batch: Batch | undefined, whole: boolean): Promise<void> {
    const { cluster } = this.#host;
    const mayConvert = typeof this.#conversion === 'function';
    // The next owner may read only the cluster's format, so a shard that is released is converted without queueing.
    const converts = (mayConvert || this.#phase === 'releasing') && this.#mustConvert;
    if (converts) [this.#format, this.#clockOffset] = [cluster.format, timeOfDay(this.#host.clock, 0)];
    const records = this.contents.takeRecords(whole || converts);
    const base = this.#revision;
    if (records.size > 0 || whole || converts) this.#revision++;
    const hold = this.#phase === 'releasing' ? 0 : cluster.lease;
    this.#lazyCommit?.cancel();
    this.#lazyCommit = undefined;
    this.#commitDue = false;
    this.#committing = true;
    const commit = { base, revision: this.#revision, records, whole, hold, converts, format: this.#format };
    const attempt = this.#attempt(commit, batch, this.#host.clock.now());
    return mayConvert ? attempt.then(() => this.#endConversion()) : attempt;
  }

  async #attempt(commit: Commit, batch: Batch | undefined, startedAt: number): Promise<void> {
    const { cluster, clock, metrics } = this.#host;
    const sentAt = clock.now();
    let result: CommitResult | undefined;
    try {
      result = await cluster.store.commit(this.#lease, commit);
      if (this.#phase !== 'ended') this.#onResult(result, commit, batch, { startedAt, sentAt });
    } catch (error) {
      if (this.#phase === 'ended') return;
      // A TypeError is a record that cannot be written as JSON, which no repetition cures.
      if (result !== undefined || error instanceof TypeError) return this.fail(error);
      metrics.storeFailed(error);
      this.#retry = clock.after(retryDelay, () => void this.#attempt(commit, batch, startedAt));
    }
  }

  #onResult(
    result: CommitResult,
    commit: Commit,
    batch: Batch | undefined,
    times: { startedAt: number; sentAt: number },
  ): void {
    const { cluster, clock, metrics, transfers } = this.#host;
    // The store lost the lease record, so it cannot tell us whether another core took this shard. Only an owner that
    // would have heard of a successor by its heartbeats may write its copy back.
    if (result === 'lost' && !commit.whole && !cluster.heartbeats.wasAbsentSince(this.#confirmedAt)) {
      return void transfers
        .run(async () => void (this.#phase !== 'ended' && (await this.#commit(batch, true))))
        .catch((error: unknown) => this.fail(error));
    }
    if (result !== 'committed') return this.end('fenced');
    if (commit.whole) metrics.shardChanged('restored');
    if (this.#mailbox.hasReceipts && cluster.redis) metrics.committed(clock.now() - times.sentAt);
    this.#confirmedAt = times.sentAt;
    this.#committing = false;
    this.#conclude(batch, times.startedAt);
    // Its effects are on their way by then, which spares them the wait for the next owner.
    if (commit.hold === 0) {
      this.#committing = true;
      queueMicrotask(() => this.end('released'));
    }
  }

  /** Lets out what waited for the commit that began at `startedAt`. */
  #conclude(batch: Batch | undefined, startedAt: number): void {
    const { events, publications } = this.contents;
    if (batch) this.contents.outbox.send(batch);
    this.#mailbox.acknowledge(startedAt);
    if (publications.length > 0)
      for (const [topic, message] of publications.splice(0)) this.#host.cluster.publish(topic, message);
    if (events.length > 0)
      for (const { event, context } of events.splice(0)) this.#host.telemetry.events.emit(event, context);
    if (this.#hasWork) this.#wake();
  }
}
