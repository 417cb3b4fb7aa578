import type { Envelope, Packet, Reply } from '../../shared/cluster/packet.ts';
import type { ActorMessage } from '../../shared/messages/index.ts';
import type { Host } from './host.ts';
import type { ShardContents } from './shard-contents.ts';

interface Entry {
  readonly packet: Packet;
  readonly envelope: Envelope;
  caughtUp: boolean;
}

/** For the messages of one origin that have had their turns. It is sent once those are committed. */
interface PendingReceipt {
  node: string;
  sequence: number;
  handledAt: number;
  replies: Reply[] | undefined;
}

const maxLength = 10_000;
const messagesInCommit = 500;

/** The messages that wait for a shard's actors, and the receipts for those that have been handled. */
export class Mailbox {
  /** A pending receipt has an actor's answer in it. */
  hasReplies = false;
  readonly #host: Host;
  readonly #destination: string;
  readonly #contents: ShardContents;
  readonly #wake: () => void;
  readonly #entries: Entry[] = [];
  /** By origin. */
  readonly #receipts = new Map<string, PendingReceipt>();
  #catchingUp = false;

  constructor(host: Host, destination: string, contents: ShardContents, wake: () => void) {
    this.#host = host;
    this.#destination = destination;
    this.#contents = contents;
    this.#wake = wake;
  }

  get length(): number {
    return this.#entries.length;
  }

  get isReady(): boolean {
    return this.#entries.length > 0 && !this.#catchingUp;
  }

  get hasReceipts(): boolean {
    return this.#receipts.size > 0;
  }

  receive(packet: Packet): void {
    const { cluster, clock, telemetry } = this.#host;
    const { dedupLog } = this.#contents;
    const { origin, destination, envelopes } = packet;
    if (this.#entries.length >= maxLength) return envelopes.length > 0 ? telemetry.limitReached('mailbox') : undefined;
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
    for (const envelope of envelopes) {
      if (envelope.sequence > accepted) this.#entries.push({ packet, envelope, caughtUp: false });
    }
    dedupLog.accept(origin, last, clock.now());
    this.#wake();
  }

  /** Gives waiting messages their turns. A message that throws here is dropped, so that it cannot block the rest. */
  deliver(now: number): void {
    const { dedupLog } = this.#contents;
    let taken = 0;
    try {
      for (const entry of this.#entries) {
        if (taken === messagesInCommit || this.#mustCatchUp(entry)) break;
        taken++;
        const { id, sequence, ask } = entry.envelope;
        const receipt = this.#noteHandled(entry, now);
        const isNew = id === undefined || this.#cannotRepeat(entry) || dedupLog.admit(id, now);
        const turn = isNew ? this.#contents.deliver(entry.envelope, !ask) : undefined;
        if (!ask) continue;
        (receipt.replies ??= []).push(turn ? { sequence, value: turn.answer } : { sequence, failed: true });
        this.hasReplies = true;
      }
    } finally {
      this.#entries.splice(0, taken);
    }
  }

  /** Every turn so far is in a commit that began at `committedAt`, and has succeeded. */
  acknowledge(committedAt: number): void {
    if (this.#receipts.size === 0) return;
    const { cluster } = this.#host;
    const destination = this.#destination;
    for (const [origin, { node, sequence, handledAt, replies }] of this.#receipts) {
      this.#contents.dedupLog.commit(origin, sequence);
      const held = committedAt - handledAt;
      cluster.channel.acknowledge(node, { origin, destination, sequence, replies, held: held > 0 ? held : undefined });
    }
    this.#receipts.clear();
    this.hasReplies = false;
  }

  /** A single node has one edge, whose transactions absorb a request's repeats. */
  #cannotRepeat({ envelope }: Entry): boolean {
    return this.#host.cluster.store.singleNode === true && (envelope.body as ActorMessage).type === 'sip-request';
  }

  #noteHandled({ packet: { origin, node }, envelope: { sequence } }: Entry, now: number): PendingReceipt {
    const receipt = { node, sequence, handledAt: now, replies: this.#receipts.get(origin)?.replies };
    this.#receipts.set(origin, receipt);
    this.#contents.dedupLog.handle(origin, sequence);
    return receipt;
  }

  /** The wait is short and bounded, and holds up the whole mailbox so that no message overtakes the change. */
  #mustCatchUp(entry: Entry): boolean {
    const message = entry.envelope.body as ActorMessage | undefined;
    if (message?.type !== 'directory-changed' || entry.caughtUp) return false;
    entry.caughtUp = true;
    const caughtUp = this.#host.directory.catchUp(message.revision);
    if (!caughtUp) return false;
    this.#catchingUp = true;
    void caughtUp.finally(() => {
      this.#catchingUp = false;
      this.#wake();
    });
    return true;
  }
}
