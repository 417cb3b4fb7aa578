import type { TraceContext } from '../actor/trace.ts';
import type { Address } from '../messages/address.ts';
import { shardNames } from './store.ts';

/** A message to an actor, or an actor's command to an edge or a media node. */
export interface Envelope {
  /** Rises with each envelope of its origin, and across the owners of a shard. */
  readonly sequence: number;
  /** Whom a message is for, or whom a command is from. */
  readonly actor: Address;
  readonly body: unknown;
  readonly trace?: TraceContext;
  readonly id?: string;
  readonly ask?: boolean;
}

/** Envelopes of one origin (a node or a shard) for one destination (a shard, an edge or a media node), in order. */
export interface Packet {
  /** The node that waits for the receipt. */
  readonly node: string;
  readonly origin: string;
  readonly destination: string;
  /** Of the origin's lease, if it is a shard. */
  readonly epoch: number;
  /** The envelope that must have come before these. 0: none is outstanding. */
  readonly after: number;
  /** None: the sender only asks how far the receiver has come. */
  readonly envelopes: readonly Envelope[];
  /** For what the destination has sent to this node. They travel here to save a message of their own. */
  readonly receipts?: readonly Receipt[];
}

/** An effect in a shard's outbox. */
export interface OutboxEntry {
  readonly destination: string;
  readonly envelope: Envelope;
}

export interface Reply {
  readonly sequence: number;
  readonly value?: unknown;
  readonly failed?: boolean;
}

/** Every envelope up to `sequence` has been handled. */
export interface Receipt {
  readonly origin: string;
  readonly destination: string;
  readonly sequence: number;
  /** Some were lost on the way: send all that are outstanding again. */
  readonly gap?: boolean;
  /** Milliseconds between the last envelope's turn and the start of its commit. That wait is no sign of congestion. */
  readonly held?: number;
  readonly replies?: readonly Reply[];
}

const shardDestinations = shardNames.map((name) => `shard.${name}`);

export function shardDestination(shard: number): string {
  const destination = shardDestinations[shard];
  if (destination === undefined) throw new RangeError(`there is no shard ${shard}`);
  return destination;
}

/** An edge is named as in a flow, with no name for any edge. */
export const edgeDestination = (name = ''): string => `edge.${name}`;
export const mediaDestination = (node: string): string => `media.${node}`;
export const carriesPackets = (subject: string): boolean => /^(?:shard|edge|media)\./.test(subject);
export const isShardDestination = (destination: string): boolean => destination.startsWith('shard.');
