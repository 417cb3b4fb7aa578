import type { WebSocket } from 'ws';
import { z } from 'zod';
import { adpcmFrameBytes, decodeAdpcm } from '../../../shared/audio/adpcm.ts';
import {
  beatInterval,
  closeCodes,
  type LinkNodeMessage,
  type LinkPageMessage,
  protocolVersion,
} from '../../../shared/console/link.ts';
import { parseJson } from '../../../shared/input/json.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import { TokenBuckets } from '../../../shared/security/token-buckets.ts';
import { type Clock, monotonicClock, type Timer } from '../../../shared/time/clock.ts';
import type { Caller, Role } from '../http/caller.ts';
import { HttpError } from '../http/http-error.ts';
import type { Admin } from '../http/server.ts';

/** Also how long a socket may go without a hello. */
const longestSilence = 20_000;
/** A browser answers pings even for a page that it has frozen, so only the page's own messages show that it runs. */
const frozenAfter = 3 * beatInterval;
/** Speech and boards that would wait behind more are dropped, as newer ones follow. */
const congestedBytes = 64 * 1024;
const maxBufferedBytes = 4 * 2 ** 20;
const maxFramesInMessage = 10;
const [normalClosure, goingAway, policyViolation] = [1000, 1001, 1008];
/** The page connects again after this close code. */
export const tryLater = 1013;

const linkSchema = z.discriminatedUnion('type', [
  z.object({
    type: z.literal('hello'),
    version: z.number(),
    token: z.string(),
    device: z.string().max(64).optional(),
  }),
  z.object({ type: z.literal('token'), token: z.string() }),
  z.object({ type: z.literal('beat') }),
]) satisfies z.ZodType<LinkPageMessage>;

/** What the console or the radio does with a socket, once its user is known. */
export interface PageHandler {
  /** False if the message cannot be read. */
  message(message: unknown): boolean;
  speech(samples: Int16Array): void;
  /** The page has stopped answering beats, or answers again. */
  frozen?(frozen: boolean): void;
  /** Called once. `mayReturn`: the link broke, and neither the user nor the node ended it. */
  closed(mayReturn: boolean): Promise<unknown> | undefined;
}

export interface Endpoint<Out> {
  readonly name: 'console' | 'radio';
  readonly least: Role;
  readonly scope?: string;
  /** Throws an HttpError to turn the page away: for good with a status below 500, and else for now. */
  open(socket: PageSocket<Out>, caller: Caller, device: string | undefined): PageHandler;
}

/** The WebSocket of one page: its hello, its token, its beats and its limits. */
export class PageSocket<Out> {
  /** Resolves once the socket has closed and its handler has finished. */
  readonly ended: Promise<unknown>;
  readonly #socket: WebSocket;
  readonly #address: string;
  readonly #admin: Admin;
  readonly #clock: Clock;
  readonly #endpoint: Endpoint<Out>;
  readonly #messages: TokenBuckets;
  readonly #speech: TokenBuckets;
  #greeted = false;
  #caller: Caller | undefined;
  #handler: PageHandler | undefined;
  #finished: Promise<unknown> | undefined;
  #stopWatching: (() => void) | undefined;
  #beat: Timer;
  #heardAt: number;
  #messageAt: number;
  #frozen = false;

  constructor(socket: WebSocket, address: string, admin: Admin, endpoint: Endpoint<Out>) {
    const clock = monotonicClock(admin.context.clock);
    this.#clock = clock;
    this.#socket = socket;
    this.#address = address;
    this.#admin = admin;
    this.#endpoint = endpoint;
    this.#messages = new TokenBuckets(clock, 500, 20);
    // Ten seconds at once after a stall, and then a little faster than real time, as a sound card's clock may be.
    this.#speech = new TokenBuckets(clock, 500, 19);
    this.#heardAt = this.#messageAt = clock.now();
    this.#beat = clock.after(beatInterval, () => this.#onBeat());
    socket.on('message', (bytes: Buffer, binary) => this.#receive(bytes, binary));
    socket.on('pong', () => this.signedIn && (this.#heardAt = clock.now()));
    socket.on('error', () => this.terminate());
    this.ended = new Promise<number>((resolve) => socket.once('close', resolve)).then((code) => {
      this.#beat.cancel();
      this.#finish(code !== normalClosure && code !== goingAway);
      return this.#finished;
    });
  }

  get signedIn(): boolean {
    return this.#caller !== undefined;
  }

  get congested(): boolean {
    return this.#socket.bufferedAmount > congestedBytes;
  }

  get #open(): boolean {
    return this.#socket.readyState === this.#socket.OPEN;
  }

  send(message: Out | LinkNodeMessage): void {
    if (this.#socket.bufferedAmount > maxBufferedBytes) this.terminate();
    else if (this.#open) this.#socket.send(JSON.stringify(message));
  }

  sendSpeech(packet: Buffer): void {
    if (this.congested) this.#limitReached('speech-out');
    else if (this.#open) this.#socket.send(packet);
  }

  /** The other end may never answer the closing handshake, and the floor must not wait for it. */
  close(code: number, reason: string): void {
    this.#finish(false);
    this.#socket.close(code, reason.replace(/[^ -~]/g, '?').slice(0, 123));
  }

  terminate(): void {
    this.#socket.terminate();
  }

  #finish(mayReturn: boolean): void {
    const handler = this.#handler;
    this.#handler = undefined;
    this.#stopWatching?.();
    if (handler) this.#finished = handler.closed(mayReturn);
  }

  #limitReached(limit: string): void {
    this.#admin.context.telemetry.limitReached(`${this.#endpoint.name}-${limit}`);
  }

  #onBeat(): void {
    const clock = this.#clock;
    const now = clock.now();
    if (now - this.#heardAt >= longestSilence) return this.terminate();
    this.#beat = clock.after(beatInterval, () => this.#onBeat());
    if (!this.#handler || !this.#open) return;
    if (now - this.#heardAt > 1.5 * beatInterval) this.#socket.ping();
    if (now - this.#messageAt > frozenAfter) this.#setFrozen(true);
    this.send({ type: 'beat', now: this.#admin.context.clock.now() });
  }

  #setFrozen(frozen: boolean): void {
    if (this.#frozen === frozen) return;
    this.#frozen = frozen;
    this.#handler?.frozen?.(frozen);
  }

  #receive(bytes: Buffer, binary: boolean): void {
    if (!this.#open) return;
    if (this.signedIn) this.#heardAt = this.#messageAt = this.#clock.now();
    this.#setFrozen(false);
    if (binary) return this.#onSpeech(bytes);
    if (!this.#messages.spend('')) {
      this.#limitReached('message-rate');
      return this.close(policyViolation, 'too many messages');
    }
    const message = parseJson(bytes.toString());
    const { data: own } = linkSchema.safeParse(message);
    if (own?.type === 'hello' && !this.#greeted) void this.#greet(own);
    else if (!this.#handler) this.close(policyViolation, 'expected a hello');
    else if (own?.type === 'token') void this.#renew(own.token);
    else if (own?.type !== 'beat' && !this.#handler.message(message)) {
      this.send({ type: 'problem', text: 'The admin node could not read a message of this page' });
    }
  }

  #onSpeech(bytes: Buffer): void {
    const frames = bytes.length / adpcmFrameBytes;
    if (!this.#handler || !Number.isInteger(frames) || frames > maxFramesInMessage) {
      return this.close(policyViolation, 'unexpected speech');
    }
    for (let at = 0; at < bytes.length; at += adpcmFrameBytes) {
      if (this.#speech.spend('')) this.#handler.speech(decodeAdpcm(bytes.subarray(at, at + adpcmFrameBytes)));
      else this.#limitReached('speech-in');
    }
  }

  #authenticate(token: string): Promise<Caller> {
    return this.#admin.access.callerWith(token, this.#address, this.#endpoint.least, this.#endpoint.scope);
  }

  #watch(caller: Caller): void {
    this.#stopWatching?.();
    this.#caller = caller;
    this.#stopWatching = caller.watch(({ message }) => this.close(closeCodes.unauthorised, message));
  }

  async #greet({ version, token, device }: Extract<LinkPageMessage, { type: 'hello' }>): Promise<void> {
    if (version !== protocolVersion) return this.close(closeCodes.otherVersion, 'the page is of another version');
    this.#greeted = true;
    try {
      const caller = await this.#authenticate(token);
      if (!this.#open) return;
      this.#handler = this.#endpoint.open(this, caller, device);
      this.#watch(caller);
      this.send({ type: 'beat', now: this.#admin.context.clock.now() });
    } catch (error) {
      this.close(error instanceof HttpError && error.status < 500 ? closeCodes.unauthorised : tryLater, causeOf(error));
    }
  }

  /** If the new token is refused, the old one holds until it expires. */
  async #renew(token: string): Promise<void> {
    const caller = await this.#authenticate(token).catch(() => undefined);
    const before = this.#caller;
    if (!caller || !before || !this.#handler) return;
    if (caller.role === before.role && (caller.user ?? caller.name) === (before.user ?? before.name))
      this.#watch(caller);
    else this.close(closeCodes.unauthorised, 'the person or the role has changed');
  }
}
