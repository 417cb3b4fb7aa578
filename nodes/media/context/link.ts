import type { MessagePort } from 'node:worker_threads';

type Method = (...parameters: never[]) => unknown;
type Methods<Target> = { readonly [Name in keyof Target]: Method };

/** Calls the methods of an object that may be on another thread. Calls run in the order in which they were made. */
export interface Link<Target extends Methods<Target>> {
  send<Name extends keyof Target>(name: Name, ...parameters: Parameters<Target[Name]>): void;
  /** For what nobody waits for: it goes with the next message, or after a short delay, and wakes no thread by itself. */
  sendLazily<Name extends keyof Target>(name: Name, ...parameters: Parameters<Target[Name]>): void;
  call<Name extends keyof Target>(
    name: Name,
    ...parameters: Parameters<Target[Name]>
  ): Promise<Awaited<ReturnType<Target[Name]>>>;
}

function invoke(target: object, name: PropertyKey, parameters: readonly unknown[]): unknown {
  return Reflect.apply(Reflect.get(target, name) as Method, target, parameters);
}

/** To an object on this thread. `onError` gets what a method throws when no caller waits for it. */
export function directLink<Target extends Methods<Target>>(
  target: Target,
  onError: (error: unknown) => void,
): Link<Target> {
  const send = (name: keyof Target, ...parameters: unknown[]): void => {
    try {
      invoke(target, name, parameters);
    } catch (error) {
      onError(error);
    }
  };
  const call = (name: keyof Target, ...parameters: unknown[]): Promise<never> =>
    new Promise((resolve) => resolve(invoke(target, name, parameters) as never));
  return { send, sendLazily: send, call };
}

/** A call has an id if its caller waits for the result. */
type Message =
  | readonly [kind: 'call', id: number | undefined, name: PropertyKey, parameters: unknown[]]
  | readonly [kind: 'resolve' | 'reject', id: number, value: unknown];

const lazyDelay = 50;

/** To the object at the far end of `port`. Parameters must survive a structured clone. */
export class ThreadLink<Target extends Methods<Target>> implements Link<Target> {
  readonly #port: Pick<MessagePort, 'postMessage'>;
  readonly #onError: (error: unknown) => void;
  readonly #waiting = new Map<number, Record<'resolve' | 'reject', (value: never) => void>>();
  #outgoing: Message[] = [];
  #flushing = false;
  #waitingLazily = false;
  #lastId = 0;

  constructor(port: Pick<MessagePort, 'postMessage'>, onError: (error: unknown) => void) {
    this.#port = port;
    this.#onError = onError;
  }

  send(name: keyof Target, ...parameters: unknown[]): void {
    this.#post(['call', undefined, name, parameters]);
  }

  sendLazily(name: keyof Target, ...parameters: unknown[]): void {
    this.#outgoing.push(['call', undefined, name, parameters]);
    if (this.#waitingLazily) return;
    this.#waitingLazily = true;
    setTimeout(() => {
      this.#waitingLazily = false;
      this.#flush();
    }, lazyDelay).unref();
  }

  call(name: keyof Target, ...parameters: unknown[]): Promise<never> {
    return new Promise((resolve, reject) => {
      this.#waiting.set(++this.#lastId, { resolve, reject });
      this.#post(['call', this.#lastId, name, parameters]);
    });
  }

  /** Handles what has come from the far end, whose calls are to the methods of `local`. */
  receive(messages: unknown, local: object): void {
    for (const message of messages as Message[]) {
      if (message[0] === 'call') this.#run(local, message[1], message[2], message[3]);
      else {
        const [outcome, id, value] = message;
        this.#waiting.get(id)?.[outcome](value as never);
        this.#waiting.delete(id);
      }
    }
  }

  /** The far end has gone: calls that wait for it fail. */
  close(reason: Error): void {
    for (const { reject } of this.#waiting.values()) reject(reason as never);
    this.#waiting.clear();
  }

  #run(local: object, id: number | undefined, name: PropertyKey, parameters: unknown[]): void {
    if (id !== undefined) {
      return void new Promise((resolve) => resolve(invoke(local, name, parameters))).then(
        (value) => this.#post(['resolve', id, value]),
        (error: unknown) => this.#post(['reject', id, error]),
      );
    }
    try {
      invoke(local, name, parameters);
    } catch (error) {
      this.#onError(error);
    }
  }

  /** One post carries all the messages of a turn of the event loop, such as those for a burst of answers to a large call. */
  #post(message: Message): void {
    this.#outgoing.push(message);
    if (this.#flushing) return;
    this.#flushing = true;
    setImmediate(this.#flush);
  }

  readonly #flush = (): void => {
    const messages = this.#outgoing;
    this.#flushing = false;
    if (messages.length === 0) return;
    this.#outgoing = [];
    this.#port.postMessage(messages);
  };
}
