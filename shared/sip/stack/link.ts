import type { SipAddress } from '../../address/host-port.ts';
import type { SipSyntaxError } from '../error.ts';
import type { SipMessage } from '../message.ts';
import type { StackHandlers, StackLimits, StackOptions } from './seam.ts';
import type { Timers } from './timers.ts';

/** Sends to one far end: a connection, or a UDP socket and an address. */
export interface Link {
  readonly remote: SipAddress;
  readonly certificateNames?: readonly string[];
  /** `onFailure` is called, never at once, if the bytes cannot be sent or the connection ends before `forget`. */
  send(bytes: Buffer, onFailure?: OnFailure): void;
  forget?(onFailure: OnFailure): void;
  authenticated?(): void;
}

export type OnFailure = (cause: string) => void;

/** What the layers of the native stack share. */
export interface Layer {
  readonly options: StackOptions;
  readonly limits: StackLimits;
  readonly timers: Timers;
  readonly handlers: StackHandlers;
  /** Runs what a socket or a user calls back, and reports what it throws. */
  guard(action: () => void): void;
  receive(message: SipMessage, link: Link): void;
  refuse(error: SipSyntaxError, link: Link): void;
  /** A transaction has stopped being pending. */
  settled(): void;
}

export const defaultLimits: StackLimits = {
  connections: 20_000,
  connectionsPerAddress: 2000,
  transactions: 400_000,
  writeBuffer: 8 * 1024 * 1024,
  unauthenticatedMemory: 32 * 1024 * 1024,
  idleTimeout: 65 * 60_000,
  messageTimeout: 30_000,
};

export function keyOf({ transport, address, port }: SipAddress): string {
  return `${transport} ${address} ${port}`;
}
