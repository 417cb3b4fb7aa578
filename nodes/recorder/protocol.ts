// How a node's events reach a recorder. The bus may lose any of these messages, so the sender repeats them.
import type { EventRecord } from '../../shared/history/event.ts';

export const protocolVersion = 1;

/** A sender publishes its `{ node }` here, and each recorder offers itself. */
export const discoveryTopic = 'history-discovery';
export const recorderTopic = (node: string): string => `history-recorder.${node}`;
export const senderTopic = (node: string): string => `history-sender.${node}`;

/** An idle sender sends an empty batch this often, so that one which has died can be told from it. */
export const keepAliveInterval = 30_000;

export type Item =
  /** `speech` is a packet log in base64. */
  | { readonly event: EventRecord; readonly speech?: string }
  | { readonly trace: string; readonly spans: readonly unknown[] };

/** A sender numbers its items from 1, and has one batch on its way at a time. */
export interface SentBatch {
  readonly version: number;
  readonly node: string;
  readonly first: number;
  readonly items: readonly Item[];
  readonly last?: boolean;
}

export type RecorderReply =
  | { readonly offer: string }
  /** All items up to this number are committed. */
  | { readonly stored: number; readonly last?: boolean }
  | { readonly failed: true };
