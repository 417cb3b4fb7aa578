import type { Actor } from '../../shared/actor/turn.ts';
import { shardDestination } from '../../shared/cluster/packet.ts';
import { type Claim, isAlarmRecord } from '../../shared/cluster/store.ts';
import { type Address, kindOf } from '../../shared/messages/address.ts';
import type { ActorMessage } from '../../shared/messages/index.ts';
import { ActorStates } from './actor-states.ts';
import { DedupLog } from './dedup-log.ts';
import { DeferredMessages, type LocalMessage } from './deferred-messages.ts';
import { refuseAfterFailure } from './failure-response.ts';
import type { Host } from './host.ts';
import { Journal, type Write } from './journal.ts';
import { mayCommitLazily } from './lazy-commit.ts';
import { Outbox } from './outbox.ts';
import { PostponedEffects } from './postponed-effects.ts';
import type { ActorTimer } from './timer-heap.ts';
import { expiryOf } from './timer-name.ts';
import { type Effect, HostedTurn } from './turn.ts';

/** Turns that one message may cause within its shard. A 10,000-member group needs a few hundred. */
const maxChain = 100_000;

const ignore = (): void => undefined;

/** All that a shard stores, the turns that change it, and the journal of what has changed since the last commit. */
export class ShardContents {
  readonly states: ActorStates;
  readonly dedupLog: DedupLog;
  readonly outbox: Outbox;
  readonly journal = new Journal();
  /** What the turns since the last commit need. `none`: they have changed and sent nothing. */
  pendingCommit: 'none' | 'lazy' | 'now' = 'none';
  turns = 0;
  /** Emitted once their turns are committed. */
  readonly publications: NonNullable<HostedTurn['publications']> = [];
  readonly events: NonNullable<HostedTurn['events']> = [];
  readonly #host: Host;
  readonly #destination: string;
  readonly #deferred: DeferredMessages;
  readonly #postponed: PostponedEffects;
  #local: LocalMessage[] = [];

  constructor(host: Host, { lease, records }: Claim, wake: () => void) {
    const { singleNode, durable } = host.cluster.store;
    const alwaysWrite: Write = (record, value, isNew) => {
      this.journal.write(record, value, isNew);
      this.pendingCommit = 'now';
    };
    // A single node commits only its listings and alarms. Bookkeeping needs no commit of its own, and goes with the next one.
    const writeEmbedded: Write = (record, value, isNew) =>
      isAlarmRecord(record) ? alwaysWrite(record, value, isNew) : durable?.note(record, value);
    const write = singleNode ? writeEmbedded : alwaysWrite;
    const bookkeep = singleNode ? ignore : this.journal.write;
    this.#host = host;
    this.#destination = shardDestination(lease.shard);
    this.states = new ActorStates(host.clock, host.timerHeap, write, alwaysWrite);
    this.dedupLog = new DedupLog(bookkeep);
    this.outbox = new Outbox(host, lease, bookkeep);
    this.#deferred = new DeferredMessages(host, write, () => this.outbox.nextSequence(), wake);
    this.#postponed = new PostponedEffects(host, write);

    const now = host.clock.now();
    const waiting: [string, unknown][] = [];
    for (const [record, value] of records) {
      if (record.startsWith('p ')) waiting.push([record, value]);
      else if (
        ![this.states, this.dedupLog, this.outbox, this.#postponed].some((part) => part.load(record, value, now))
      ) {
        host.telemetry.notUnderstood('store', `a record of type ${record.split(' ', 1)[0]}`);
      }
    }
    this.#deferred.load(waiting);
    this.journal.take();
    this.pendingCommit = 'none';
  }

  get hasReadyMessages(): boolean {
    return this.#deferred.ready.length > 0;
  }

  /** Runs the message's turn, and those of the actors on this shard that it sends to. Undefined: it threw or waits. */
  deliver(envelope: LocalMessage, mayWait = true): HostedTurn | undefined {
    const turn = mayWait && this.#deferred.defers(envelope) ? undefined : this.#turn(envelope);
    this.#deliverLocal();
    return turn;
  }

  expire(timer: ActorTimer): void {
    const { actor: address, name } = timer;
    const actor = this.states.get(address);
    // A turn that came between may have cleared it or set it anew.
    if (actor?.timers?.get(name) !== timer) return;
    this.states.setTimer(actor, name, undefined);
    this.#notify(address, expiryOf(name));
  }

  loseMedia(node: string): void {
    for (const address of [...(this.states.watchers.get(node) ?? [])]) {
      const actor = this.states.get(address);
      if (!actor?.watching.includes(node)) continue;
      this.states.watch(
        actor,
        actor.watching.filter((other) => other !== node),
      );
      this.#notify(address, { type: 'media-lost', node });
    }
  }

  deliverReady(): void {
    for (const effect of this.#postponed.takeReady()) this.#send(effect);
    for (let actor = this.#deferred.ready.shift(); actor; actor = this.#deferred.ready.shift()) {
      for (const envelope of this.#deferred.take(actor)) this.#turn(envelope);
      this.#deliverLocal();
    }
  }

  /** The records of the next commit: those that have changed, or `all`. */
  takeRecords(all: boolean): ReadonlyMap<string, unknown> {
    this.outbox.store();
    if (all) {
      this.journal.take();
      for (const part of [this.states, this.dedupLog, this.outbox, this.#deferred, this.#postponed]) part.rewrite();
    }
    this.pendingCommit = 'none';
    return this.journal.take();
  }

  #notify(actor: Address, body: ActorMessage): void {
    this.#turn({ actor, body });
    this.#deliverLocal();
  }

  #deliverLocal(): void {
    const last = this.turns + maxChain;
    while (this.#local.length > 0) {
      const envelopes = this.#local;
      this.#local = [];
      if (this.turns > last) return this.#fail(new Error('actors keep sending to each other'), envelopes[0]);
      for (const envelope of envelopes) if (!this.#deferred.defers(envelope)) this.#turn(envelope);
    }
  }

  #turn(envelope: LocalMessage): HostedTurn | undefined {
    this.turns++;
    const kind = kindOf(envelope.actor);
    if (!Object.hasOwn(this.#host.actors, kind))
      return void this.#host.telemetry.notUnderstood('core', `a message to ${kind}`);
    try {
      return this.#act(this.#host.actors[kind], envelope);
    } catch (error) {
      this.#fail(error, envelope);
    }
    try {
      this.#act(refuseAfterFailure, envelope);
    } catch (error) {
      this.#fail(error, envelope);
    }
    return undefined;
  }

  #act(act: Actor, { actor, body, trace }: LocalMessage): HostedTurn {
    const turn = new HostedTurn(this.#host, actor, this.states.get(actor), body as ActorMessage, trace);
    act(turn, body as ActorMessage);
    const before = this.pendingCommit;
    turn.apply(this.states);
    for (const effect of turn.effects) {
      if (effect.destination === this.#destination) this.#local.push(effect);
      else this.#send(effect);
    }
    // Cores of format 1 do not end what a lost turn has started.
    const { format, store } = this.#host.cluster;
    const mayWait = before !== 'now' && this.pendingCommit === 'now' && format > 1 && !store.singleNode;
    if (mayWait && mayCommitLazily(actor, body as ActorMessage, turn.effects)) this.pendingCommit = 'lazy';
    if (turn.publications) this.publications.push(...turn.publications);
    if (turn.events) for (const event of turn.events) this.events.push(event);
    return turn;
  }

  #send(effect: Effect): void {
    if (!this.#postponed.postpones(effect, () => this.outbox.nextSequence())) this.outbox.add(effect);
    if (!this.#host.cluster.store.singleNode) this.pendingCommit = 'now';
  }

  #fail(error: unknown, envelope: LocalMessage | undefined): void {
    const message = (envelope?.body as ActorMessage | undefined)?.type;
    this.#host.metrics.failures.inc();
    this.#host.telemetry.log.error(
      { err: error, actor: envelope?.actor, message, trace: envelope?.trace },
      'a turn failed',
    );
  }
}
