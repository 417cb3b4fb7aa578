import type { Format } from '../../shared/cluster/format.ts';
import { type Envelope, type Packet, type Reply, shardDestination } from '../../shared/cluster/packet.ts';
import type { Claim, Commit, CommitResult, Lease } from '../../shared/cluster/store.ts';
import type { ActorMessage } from '../../shared/messages/index.ts';
import type { Timer } from '../../shared/time/clock.ts';
import type { Host } from './host.ts';
import type { Runnable } from './scheduler.ts';
import { ShardContents } from './shard-contents.ts';
import type { ActorTimer } from './timer-heap.ts';

interface MailboxEntry {
  readonly packet: Packet;
  readonly envelope: Envelope;
  caughtUp: boolean;
}

interface Owed {
  node: string;
  sequence: number;
  replies: Reply[] | undefined;
}

/** What may leave once a commit is through. */
interface Consequences {
  /** By origin. */
  readonly receipts: ReadonlyMap<string, Owed> | undefined;
  readonly batch: string | undefined;
  readonly events: ShardContents['events'] | undefined;
}

export type Ending = 'released' | 'fenced';

const maxMailbox = 10_000;
const messagesInCommit = 500;
const retryDelay = 100;

/** A shard that this core holds. Mail that comes during a commit is drained into the next: load makes batches. */
export class Shard implements Runnable {
  scheduled = false;
  readonly contents: ShardContents;
  readonly #host: Host;
  readonly #lease: Lease;
  readonly #destination: string;
  readonly #ended: (ending: Ending) => void;
  readonly #stopReceiving: () => void;
  readonly #mailbox: MailboxEntry[] = [];
  readonly #rung: ActorTimer[] = [];
  readonly #lostMedia = new Set<string>();
  #phase: 'serving' | 'releasing' | 'ended' = 'serving';
  #revision: number;
  /** When the last commit that the store took was sent. The lease runs from no earlier than this. */
  #confirmedAt: number;
  /** What the store holds it in. Undefined: the store has only one format. */
  #format: Format | undefined;
  /** `queued` until the core can take on rewriting one more shard. Then the function that says it is done. */
  #conversion: 'queued' | (() => void) | undefined;
  #committing = false;
  #catchingUp = false;
  #renewing = false;
  #retry: Timer | undefined;

  constructor(host: Host, claim: Claim, claimedAt: number, ended: (ending: Ending) => void) {
    this.#host = host;
    this.#lease = claim.lease;
    this.#destination = shardDestination(claim.lease.shard);
    this.#revision = claim.revision;
    this.#format = claim.format;
    this.#confirmedAt = claimedAt;
    this.#ended = ended;
    this.contents = new ShardContents(host, claim, () => this.#wake());
    this.#stopReceiving = host.cluster.channel.receive(this.#destination, (packet) => this.#receive(packet));
    this.contents.outbox.resume();
  }

  get waiting(): number {
    return this.#mailbox.length + this.#rung.length;
  }

  /** Another core may have it by now. */
  hasLapsed(now: number): boolean {
    return now - this.#confirmedAt >= this.#host.cluster.lease;
  }

  ring(timer: ActorTimer): void {
    this.#rung.push(timer);
    this.#wake();
  }

  loseMedia(node: string): void {
    this.#lostMedia.add(node);
    this.#wake();
  }

  /** Any commit renews the lease. This makes one if there has been none lately, or there is something to clear up. */
  maintain(now: number): void {
    this.contents.dedupLog.sweep(now);
    if (this.#mustConvert && !this.#conversion) this.#queueConversion();
    if (now - this.#confirmedAt < this.#host.cluster.lease / 5 && this.contents.journal.size === 0) return;
    this.#renewing = true;
    this.#wake();
  }

  /** Takes no more mail, and gives up the lease with the last commit. */
  release(): void {
    if (this.#phase !== 'serving') return;
    this.#phase = 'releasing';
    this.#stopReceiving();
    this.#wake();
  }

  /** Stops without a word: whatever is not acknowledged, its sender offers to the next owner. */
  end(ending: Ending): void {
    if (this.#phase === 'ended') return;
    this.#phase = 'ended';
    this.#retry?.cancel();
    this.#endConversion();
    this.#stopReceiving();
    this.contents.states.silence();
    this.contents.outbox.close();
    this.#ended(ending);
  }

  run(): number {
    if (this.#committing || this.#phase === 'ended') return 0;
    const { contents } = this;
    const now = this.#host.clock.now();
    contents.turns = 0;
    contents.deliverWaiting();
    if (this.#rung.length > 0) for (const timer of this.#rung.splice(0, messagesInCommit)) contents.ring(timer);
    if (this.#lostMedia.size > 0) {
      this.#lostMedia.forEach((node) => contents.loseMedia(node));
      this.#lostMedia.clear();
    }
    const receipts = this.#catchingUp || this.#mailbox.length === 0 ? undefined : this.#drain(now);
    const events = contents.events.length > 0 ? contents.events.splice(0) : undefined;
    const consequences = { receipts, batch: contents.outbox.seal(), events };
    this.#host.metrics.turns += contents.turns;
    // Turns that changed and sent nothing need no commit, as long as no other core can have the shard.
    const sends = consequences.batch !== undefined && !this.#host.cluster.store.singleNode;
    const needed = contents.needsCommit || sends || this.hasLapsed(now);
    if (needed || this.#renewing || this.#phase === 'releasing') void this.#commit(consequences, false);
    else this.#conclude(consequences);
    return contents.turns;
  }

  get #mustConvert(): boolean {
    return this.#format !== undefined && this.#format !== this.#host.cluster.format;
  }

  #queueConversion(): void {
    this.#conversion = 'queued';
    void this.#host.transfers.pass(async () => {
      if (this.#phase === 'ended') return;
      await new Promise<void>((resolve) => {
        this.#conversion = resolve;
        this.#renewing = true;
        this.#wake();
      });
    });
  }

  #endConversion(): void {
    if (typeof this.#conversion !== 'function') return;
    this.#conversion();
    this.#conversion = undefined;
  }

  #wake(): void {
    this.#host.scheduler.add(this);
  }

  #receive(packet: Packet): void {
    const { cluster, clock, telemetry } = this.#host;
    const { dedupLog } = this.contents;
    const { origin, destination, envelopes } = packet;
    if (this.#mailbox.length >= maxMailbox) return envelopes.length > 0 ? telemetry.limitReached('mailbox') : undefined;
    const accepted = dedupLog.accepted(origin);
    const last = envelopes.at(-1)?.sequence ?? 0;
    if (packet.after > accepted || last <= accepted) {
      const gap = packet.after > accepted || undefined;
      return cluster.channel.acknowledge(packet.node, {
        origin,
        destination,
        sequence: dedupLog.committed(origin),
        gap,
      });
    }
    for (const envelope of envelopes)
      if (envelope.sequence > accepted) this.#mailbox.push({ packet, envelope, caughtUp: false });
    dedupLog.accept(origin, last, clock.now());
    this.#wake();
  }

  #drain(now: number): Map<string, Owed> {
    const { contents } = this;
    const receipts = new Map<string, Owed>();
    let taken = 0;
    for (const entry of this.#mailbox) {
      if (taken === messagesInCommit || this.#mustCatchUp(entry)) break;
      taken++;
      const { origin, node } = entry.packet;
      const { id, sequence, ask } = entry.envelope;
      const turn =
        id === undefined || contents.dedupLog.admit(id, now) ? contents.deliver(entry.envelope, !ask) : undefined;
      const owed = receipts.get(origin) ?? { node, sequence, replies: undefined };
      receipts.set(origin, owed);
      owed.node = node;
      owed.sequence = sequence;
      if (ask) (owed.replies ??= []).push(turn ? { sequence, value: turn.answer } : { sequence, failed: true });
    }
    this.#mailbox.splice(0, taken);
    receipts.forEach(({ sequence }, origin) => contents.dedupLog.handle(origin, sequence));
    return receipts;
  }

  /** The wait is short and bounded, and holds up the whole mailbox so that no message overtakes the change. */
  #mustCatchUp(entry: MailboxEntry): boolean {
    const message = entry.envelope.body as ActorMessage;
    if (message.type !== 'directory-changed' || entry.caughtUp) return false;
    const caughtUp = this.#host.directory.catchUp(message.revision);
    if (!caughtUp) return false;
    entry.caughtUp = this.#catchingUp = true;
    void caughtUp.then(() => {
      this.#catchingUp = false;
      this.#wake();
    });
    return true;
  }

  async #restore(consequences: Consequences): Promise<void> {
    if (this.#phase === 'ended') return;
    this.contents.rewrite();
    await this.#commit(consequences, true);
  }

  /** Resolves after the first attempt. */
  #commit(consequences: Consequences, whole: boolean): Promise<void> {
    const { contents } = this;
    const mayConvert = typeof this.#conversion === 'function';
    // The next owner may read only the cluster's format, so a shard that is released does not wait its turn.
    const converts = this.#mustConvert && (mayConvert || this.#phase === 'releasing');
    if (converts) {
      this.#format = this.#host.cluster.format;
      contents.rewrite();
    }
    const records = contents.journal;
    const base = this.#revision;
    if (records.size > 0 || whole || converts) this.#revision++;
    const hold = this.#phase === 'releasing' ? 0 : this.#host.cluster.lease;
    contents.journal = new Map();
    contents.needsCommit = this.#renewing = false;
    this.#committing = true;
    const commit = { base, revision: this.#revision, records, whole, hold, converts, format: this.#format };
    const attempt = this.#attempt(commit, consequences);
    return mayConvert ? attempt.then(() => this.#endConversion()) : attempt;
  }

  #attempt(commit: Commit, consequences: Consequences): Promise<void> {
    const { cluster, clock, metrics } = this.#host;
    const sentAt = clock.now();
    return cluster.store.commit(this.#lease, commit).then(
      (result) => this.#judge(result, commit, consequences, sentAt),
      (error: unknown) => {
        if (this.#phase === 'ended') return;
        metrics.storeFailed(error);
        this.#retry = clock.after(retryDelay, () => void this.#attempt(commit, consequences));
      },
    );
  }

  #judge(result: CommitResult, commit: Commit, consequences: Consequences, sentAt: number): void {
    if (this.#phase === 'ended') return;
    const { cluster, clock, metrics } = this.#host;
    // A store that has forgotten cannot fence. So only an owner that would have seen a successor may put its copy back.
    if (result === 'lost' && !commit.whole && !cluster.heartbeats.wasAbsentSince(this.#confirmedAt)) {
      return void this.#host.transfers.pass(() => this.#restore(consequences));
    }
    if (result !== 'committed') return this.end('fenced');
    if (commit.whole) metrics.shardChanged('restored');
    if (consequences.receipts && cluster.redis) metrics.committed(clock.now() - sentAt);
    this.#confirmedAt = sentAt;
    this.#committing = false;
    this.#conclude(consequences);
    // Its effects are on their way by then, which spares them the wait for the next owner.
    if (commit.hold === 0) {
      this.#committing = true;
      queueMicrotask(() => this.end('released'));
    }
  }

  #conclude({ receipts, batch, events }: Consequences): void {
    const { cluster, telemetry } = this.#host;
    if (batch !== undefined) this.contents.outbox.send(batch);
    receipts?.forEach(({ node, sequence, replies }, origin) => {
      this.contents.dedupLog.commit(origin, sequence);
      cluster.channel.acknowledge(node, { origin, destination: this.#destination, sequence, replies });
    });
    events?.forEach(({ event, context }) => telemetry.events.emit(event, context));
    const hasMail = this.#rung.length + this.#lostMedia.size > 0 || (this.#mailbox.length > 0 && !this.#catchingUp);
    if (hasMail || this.contents.hasCalled || this.#renewing || this.#phase === 'releasing') this.#wake();
  }
}
