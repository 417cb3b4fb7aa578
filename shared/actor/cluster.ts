import type { Cluster as RedisCluster, Redis } from 'ioredis';
import type { Address, KindOf } from '../messages/address.ts';
import type { EdgeCommand } from '../messages/edge.ts';
import type { AnswerTo, MessageTo, QuestionTo } from '../messages/index.ts';
import type { MediaCommand, MediaRoom } from '../messages/media.ts';
import type { Listing } from '../messages/operator.ts';
import type { TraceContext } from './trace.ts';

/** How a node reaches actors and other nodes: the same embedded and on NATS and Redis. */
export interface Cluster {
  /** Unique to this run of this process. */
  readonly node: string;
  readonly tokens: Tokens;
  /** What this node writes, to the bus and the store: 1 while a node of release 0.1.0 is present, which knows no later feature. */
  readonly format: number;
  /** Absent when embedded. */
  readonly redis?: Redis | RedisCluster;

  /** 32 random bytes that every node shares: made on first use, and kept across restarts. */
  secret(name: string): Promise<Buffer>;

  /**
   * Resolves once the actor's turn is committed. Retries across a change of owner, and keeps the order of this node's
   * messages to one actor. Rejects if the queue is full, or no owner took the message in time.
   */
  tell<To extends Address>(to: To, message: MessageTo<KindOf<To>>, options?: TellOptions): Promise<void>;
  /** As `tell`, and resolves with the actor's answer: undefined if it gave none. */
  ask<To extends Address, Question extends QuestionTo<KindOf<To>>>(
    to: To,
    question: Question,
  ): Promise<AnswerTo<KindOf<To>, Question> | undefined>;
  list(listing: Listing, page: { after?: string; limit: number }): Promise<{ actors: Address[]; next?: string }>;
  /** Actors are falling behind: admit only emergencies. */
  congested(): boolean;
  /** What this node has told or asked actors, and is yet to hear that they have committed. */
  inFlight(): number;

  /** Joins as an edge. A command comes at most once to each edge, in its actor's order. */
  serveEdge(edge: EdgeInfo, handle: (command: EdgeCommand, trace: TraceContext | undefined) => void): RoleHandle;
  /** Joins as the media node named `node`. A command comes at most once, in its actor's order. */
  serveMedia(describe: () => MediaInfo, handle: (command: MediaCommand, from: CommandSource) => void): RoleHandle;
  members(): readonly NodeRole[];

  /** Answers `gather` on a topic. Returns how to stop. */
  answer(topic: string, handle: (request: unknown) => unknown): () => void;
  /** Asks every node that answers on a topic, and leaves out those that are too slow. */
  gather(topic: string, request?: unknown): Promise<unknown[]>;
  /** Best effort, to every subscriber, this node's too. */
  publish(topic: string, event: unknown): void;
  subscribe(topic: string, handle: (event: unknown) => void): () => void;
}

/** 32 hex digits that reveal nothing, never repeat, and lead any node to one actor. */
export interface Tokens {
  mint(owner: Address): string;
  ownerOf(token: string): Address | undefined;
}

export interface TellOptions {
  /** Two messages with one id are handled once. Default: a fresh id. */
  readonly id?: string;
  readonly trace?: TraceContext;
}

export interface CommandSource {
  readonly actor: Address;
  /** Of the actor's shard. A media node refuses a command older than one it has taken from that shard. */
  readonly epoch: number;
  readonly trace?: TraceContext;
}

export interface EdgeInfo {
  readonly name: string;
  /** Where nodes that act as clients (console, IWF) reach it, such as `udp:127.0.0.1:5060`. */
  readonly sip: readonly string[];
}

export interface MediaInfo {
  /** New calls are placed in proportion to this. */
  readonly freeEndpoints: number;
  /** Absent from a node of the first release, to which no call can spread. */
  readonly room?: MediaRoom;
  /** It is draining, and reports when each call can move without cutting a talker off. */
  readonly awaitsPauses?: boolean;
  /** Where other media nodes send trunk packets. */
  readonly trunk: { readonly address: string; readonly port: number };
}

export type NodeRole = { readonly node: string; readonly draining: boolean } & (
  { readonly role: 'core' } | ({ readonly role: 'edge' } & EdgeInfo) | ({ readonly role: 'media' } & MediaInfo)
);

export interface RoleHandle {
  /** Take no new work. Calls move off a draining media node. */
  drain(): void;
  leave(): void;
}
