import { shardLane } from '../../shared/cluster/packet.ts';
import type { Claim } from '../../shared/cluster/store.ts';
import type { Actor } from '../../shared/cluster/turn.ts';
import { type Address, kindOf } from '../../shared/messages/address.ts';
import type { ActorMessage } from '../../shared/messages/index.ts';
import { ActorStates } from './actor-states.ts';
import type { Alarm } from './alarms.ts';
import type { Host } from './host.ts';
import { refuseAfterFailure } from './last-word.ts';
import { Ledger } from './ledger.ts';
import { Outbox } from './outbox.ts';
import { HostedTurn } from './turn.ts';
import { type Letter, WaitingRoom } from './waiting-room.ts';

/** Turns that one message may cause within its shard. A 10,000-member group needs a few hundred. */
const maxChain = 100_000;

const forget = (): void => undefined;

/** All that a shard stores, the turns that change it, and the journal of what has changed since the last commit. */
export class ShardContents {
  readonly states: ActorStates;
  readonly ledger: Ledger;
  readonly outbox: Outbox;
  journal = new Map<string, unknown>();
  /** The journal has more than clearing up, so nothing may be acknowledged before it is committed. */
  weighty = false;
  turns = 0;
  /** Reported to metrics once their turns are committed. */
  counted: NonNullable<HostedTurn['counted']> = [];
  readonly #host: Host;
  readonly #lane: string;
  readonly #room: WaitingRoom;
  #local: Letter[] = [];

  constructor(host: Host, { lease, records }: Claim, wake: () => void) {
    const list = (record: string, value: unknown): void => {
      this.journal.set(record, value);
      this.weighty = true;
    };
    const { solitary } = host.cluster.store;
    const write = solitary ? forget : list;
    const note = solitary ? forget : (record: string, value: unknown): void => void this.journal.set(record, value);
    this.#host = host;
    this.#lane = shardLane(lease.shard);
    this.states = new ActorStates(host.alarms, write, list);
    this.ledger = new Ledger(note);
    this.outbox = new Outbox(host, lease, note);
    this.#room = new WaitingRoom(host, write, () => this.outbox.nextSequence(), wake);

    const now = host.clock.now();
    const waiting: [string, unknown][] = [];
    for (const [record, value] of records) {
      if (record.startsWith('p ')) waiting.push([record, value]);
      else if (!this.states.load(record, value) && !this.ledger.load(record, value, now))
        this.outbox.load(record, value);
    }
    this.#room.load(waiting);
    this.journal = new Map();
    this.weighty = false;
  }

  get hasCalled(): boolean {
    return this.#room.called.length > 0;
  }

  /** Runs the letter's turn, and those of the actors on this shard that it sends to. Undefined: it threw or waits. */
  deliver(letter: Letter, mayWait = true): HostedTurn | undefined {
    const turn = mayWait && this.#room.holds(letter) ? undefined : this.#turn(letter);
    this.#followUp();
    return turn;
  }

  ring(alarm: Alarm): void {
    const { actor: address, name } = alarm;
    const actor = this.states.get(address);
    // A turn that came between may have cleared it or set it anew.
    if (actor?.timers?.get(name) !== alarm) return;
    this.states.setTimer(actor, name, undefined);
    this.#notify(address, { type: 'timer', name });
  }

  loseMedia(node: string): void {
    for (const address of [...(this.states.watchers.get(node) ?? [])]) {
      const actor = this.states.get(address);
      if (actor?.watching !== node) continue;
      this.states.watch(actor, undefined);
      this.#notify(address, { type: 'media-lost', node });
    }
  }

  deliverWaiting(): void {
    for (let actor = this.#room.called.shift(); actor; actor = this.#room.called.shift()) {
      for (const letter of this.#room.take(actor)) this.#turn(letter);
      this.#followUp();
    }
  }

  /** Fills the journal with every record. */
  rewrite(): void {
    this.journal = new Map();
    for (const part of [this.states, this.ledger, this.outbox, this.#room]) part.rewrite();
  }

  #notify(actor: Address, body: ActorMessage): void {
    this.#turn({ actor, body });
    this.#followUp();
  }

  #followUp(): void {
    const last = this.turns + maxChain;
    while (this.#local.length > 0) {
      const letters = this.#local;
      this.#local = [];
      if (this.turns > last) return this.#fail(new Error('actors keep sending to each other'), letters[0]);
      for (const letter of letters) if (!this.#room.holds(letter)) this.#turn(letter);
    }
  }

  #turn(letter: Letter): HostedTurn | undefined {
    this.turns++;
    try {
      return this.#act(this.#host.actors[kindOf(letter.actor)], letter);
    } catch (error) {
      this.#fail(error, letter);
    }
    try {
      this.#act(refuseAfterFailure, letter);
    } catch (error) {
      this.#fail(error, letter);
    }
    return undefined;
  }

  #act(act: Actor, { actor, body, trace }: Letter): HostedTurn {
    const turn = new HostedTurn(this.#host, actor, this.states.get(actor), body as ActorMessage, trace);
    act(turn, body as ActorMessage);
    turn.apply(this.states);
    for (const effect of turn.effects) {
      if (effect.lane === this.#lane) this.#local.push(effect);
      else this.outbox.add(effect);
    }
    if (turn.counted) for (const counted of turn.counted) this.counted.push(counted);
    return turn;
  }

  #fail(error: unknown, letter: Letter | undefined): void {
    const message = (letter?.body as ActorMessage | undefined)?.type;
    this.#host.metrics.failures.inc();
    this.#host.telemetry.log.error(
      { err: error, actor: letter?.actor, message, trace: letter?.trace },
      'a turn failed',
    );
  }
}
