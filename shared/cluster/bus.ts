import type { Format } from './format.ts';

/** Heartbeats are always sent in format 1, so that nodes of any release see each other. */
export const heartbeatSubject = 'presence';

/**
 * Best effort: a packet may be lost, and reaches every subscriber of its subject, the sender's own included.
 * Packets are plain JSON of any size, and nobody changes one that has been published.
 */
export interface Bus {
  /** The format that a bus between processes writes. It reads every format, and hands packets on in the current one. */
  format?: Format;
  publish(subject: string, packet: unknown): void;
  /** Returns how to stop. */
  subscribe(subject: string, handle: (packet: unknown) => void): () => void;
  /** Whether anybody at all subscribes to the subject. Rejects if that cannot be told. */
  hasSubscriber?(subject: string): Promise<boolean>;
  /** Set by the bus's user. The connection to the server has been lost. */
  onDisconnect?: () => void;
  /** Why it will never work again, if that is so. */
  readonly fault?: string | undefined;
  /** Sends what is waiting first. */
  close(): Promise<void>;
}

export class MemoryBus implements Bus {
  readonly #subscribers = new Map<string, Set<{ readonly handle: (packet: unknown) => void }>>();

  publish(subject: string, packet: unknown): void {
    if (!this.#subscribers.has(subject)) return;
    queueMicrotask(() => this.#subscribers.get(subject)?.forEach(({ handle }) => handle(packet)));
  }

  subscribe(subject: string, handle: (packet: unknown) => void): () => void {
    const subscriber = { handle };
    const subscribers = this.#subscribers.get(subject) ?? new Set();
    this.#subscribers.set(subject, subscribers.add(subscriber));
    return () => {
      if (subscribers.delete(subscriber) && subscribers.size === 0) this.#subscribers.delete(subject);
    };
  }

  close(): Promise<void> {
    return Promise.resolve();
  }
}
