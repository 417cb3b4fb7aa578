import type { Config } from '../config/config.ts';
import type { ActorKind, Address, KindOf } from '../messages/address.ts';
import type { EdgeCommand } from '../messages/edge.ts';
import type { PlatformEvent } from '../messages/events.ts';
import type { ActorMessage, MessageTo, TimerName } from '../messages/index.ts';
import type { MediaCommand, MediaRoom } from '../messages/media.ts';
import type { Listing } from '../messages/operator.ts';
import type { Directory } from './directory.ts';
import type { Step, TraceContext } from './trace.ts';

/** An actor handles one message in one turn. If it throws, the turn's changes and effects are dropped. */
export type Actor = (turn: Turn, message: ActorMessage) => void;

/**
 * Rows of an actor's state; each is stored on its own. A row is the turn's private shallow copy, the same object each
 * time it is asked for: assign to its fields, and replace (never change) what is nested in them.
 */
export interface Table<Row extends object> {
  readonly size: number;
  has(key: string): boolean;
  get(key: string): Row | undefined;
  /** Returns `row`, which stays the live copy for this turn. */
  set(key: string, row: Row): Row;
  delete(key: string): void;
  /** A snapshot, in no promised order. */
  rows(): Row[];
}

export interface MediaNodeRoom {
  readonly node: string;
  readonly room: MediaRoom;
}

/** All that an actor can see and do. Effects leave, in order, only after the turn is committed. */
export interface Turn {
  readonly self: Address;
  /** Milliseconds since 1970. */
  readonly now: number;
  readonly config: Config;
  readonly directory: Directory;
  /** The node is overloaded: refuse new work that is not an emergency. */
  readonly congested: boolean;

  /** An actor with no rows and no timers does not exist. */
  table<Row extends object>(name: string): Table<Row>;

  /** 16 random hex digits. */
  random(): string;
  /** A fresh opaque token that leads to this actor: for tags and session identities. */
  token(): string;
  ownerOf(token: string): Address | undefined;
  /** A fresh address on this actor's shard, so that messages between the two share a commit. */
  spawn<Kind extends ActorKind>(kind: Kind): Address<Kind>;

  send<To extends Address>(to: To, message: MessageTo<KindOf<To>>): void;
  edge(command: EdgeCommand): void;
  media(node: string, command: MediaCommand): void;
  /** The answer to a message that came by `Cluster.ask`. */
  reply(value: unknown): void;

  /** Durable, and fires once. Setting a name and key again replaces it. Any delay is safe, however long. */
  setTimer(name: TimerName, delay: number, key?: string): void;
  clearTimer(name: TimerName, key?: string): void;
  /** Of a timer that is set; negative if it is overdue. Unlike `now`, it does not jump when the time of day is set. */
  timeLeft(name: TimerName, key?: string): number | undefined;
  /** A live media node with room, if there is one. */
  pickMedia(): string | undefined;
  /** The media nodes that a call can spread over. */
  mediaNodes(): readonly MediaNodeRoom[];
  /** Durable: `media-lost` arrives for each of these nodes that goes. They replace the nodes that it watched before. */
  watchMedia(...nodes: (string | undefined)[]): void;
  list(listing: Listing, listed: boolean): void;

  /** The trace that spans and effects join: at first the message's. Set it to go on with a stored call's trace. */
  trace: TraceContext | undefined;
  /** Opens a span named for a clause. Steps pushed onto the result until the turn ends become its events. */
  procedure(clause: string): Step[];
  /** Goes to the node's consumers of events once the turn is committed. */
  emit(event: PlatformEvent): void;
  /** Goes to the nodes that subscribe to the topic once the turn is committed. It may be lost. */
  publish(topic: string, message: unknown): void;
  /** Counts a refusal at a named limit. */
  limitReached(limit: string): void;
  /** Counts and logs a message or timer that this actor has no handler for. */
  notUnderstood(what: string): void;
}
