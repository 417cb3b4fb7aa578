import { closeCodes, type LinkNodeMessage, type LinkPageMessage, protocolVersion } from '../../shared/console/link.ts';
import { LoginEnded, type TokenSource } from './login.ts';

const longestPause = 4000;
/** Three seconds of speech. More would arrive too late to be of use. */
const congestedBytes = 24_000;
/** Tells the node that the page means to come back. */
const reconnecting = 4000;

export interface SocketOptions {
  readonly tokens: TokenSource;
  /** After this long without a beat, the link counts as broken. */
  readonly longestSilence: number;
  readonly device?: string;
}

export interface SocketEvents<In> {
  message(message: In): void;
  speech(packet: Uint8Array): void;
  /** It connects again by itself. */
  lost(reason: string): void;
  /** It does not. */
  refused(reason: string, cause: keyof typeof closeCodes): void;
}

/** The WebSocket to the admin node, kept connected and supplied with fresh tokens. */
export class Socket<In extends { readonly type: string }, Out> {
  readonly #options: SocketOptions;
  readonly #events: SocketEvents<In>;
  readonly #listeners = new AbortController();
  #socket: WebSocket | undefined;
  #token = '';
  /** Counts the attempts, so that one that was given up can tell. */
  #attempt = 0;
  #welcomed = false;
  #failures = 0;
  /** The token that the node last refused, until it welcomes another. */
  #refused: string | undefined;
  #timer: number | undefined;

  constructor(options: SocketOptions, events: SocketEvents<In>) {
    this.#options = options;
    this.#events = events;
    const { signal } = this.#listeners;
    const hurry = (): void => void (this.#welcomed || this.#connect());
    addEventListener('online', hurry, { signal });
    addEventListener('offline', () => this.#welcomed && this.#expectMore(2500), { signal });
    document.addEventListener('visibilitychange', () => document.hidden || this.#socket || hurry(), { signal });
    void this.#connect();
  }

  /** False if it is not connected. Nothing is kept for later: a press must never be replayed. */
  send(message: Out | LinkPageMessage): boolean {
    if (this.#welcomed) this.#socket?.send(JSON.stringify(message));
    return this.#welcomed;
  }

  speak(frames: Uint8Array<ArrayBuffer>): void {
    if (this.#welcomed && this.#socket && this.#socket.bufferedAmount < congestedBytes) this.#socket.send(frames);
  }

  close(): void {
    this.#listeners.abort();
    this.#drop(1000);
  }

  #drop(code: number): void {
    clearTimeout(this.#timer);
    this.#attempt++;
    this.#welcomed = false;
    if (!this.#socket) return;
    this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close(code);
    this.#socket = undefined;
  }

  async #connect(): Promise<void> {
    this.#drop(reconnecting);
    const attempt = this.#attempt;
    const { tokens, device } = this.#options;
    const token = await tokens.token(this.#refused === this.#token).catch((error: Error) => error);
    if (attempt !== this.#attempt) return;
    if (token instanceof LoginEnded) return this.#giveUp(token.message, 'unauthorised');
    if (token instanceof Error) return this.#closed(0, token.message);
    const socket = (this.#socket = new WebSocket(new URL('socket', import.meta.url).href.replace(/^http/, 'ws')));
    const hello: LinkPageMessage = { type: 'hello', version: protocolVersion, token: (this.#token = token), device };
    socket.binaryType = 'arraybuffer';
    socket.onopen = () => socket.send(JSON.stringify(hello));
    socket.onmessage = ({ data }: MessageEvent<string | ArrayBuffer>) => this.#receive(data);
    socket.onclose = ({ code, reason }) => this.#closed(code, reason);
    // A slow link may need longer for its handshakes.
    this.#expectMore(this.#options.longestSilence + 2000 * Math.min(this.#failures, 5));
  }

  #receive(data: string | ArrayBuffer): void {
    if (typeof data !== 'string') return this.#events.speech(new Uint8Array(data));
    this.#expectMore(this.#options.longestSilence);
    const message = JSON.parse(data) as In;
    if (message.type === 'welcome') [this.#welcomed, this.#failures, this.#refused] = [true, 0, undefined];
    if (message.type === ('beat' satisfies LinkNodeMessage['type'])) void this.#answerBeat();
    this.#events.message(message);
  }

  /** Beats also drive the refresh, since the timers of a page in the background are slowed down. */
  async #answerBeat(): Promise<void> {
    this.send({ type: 'beat' });
    const token = await this.#options.tokens.token().catch(() => this.#token);
    if (token !== this.#token && this.send({ type: 'token', token })) this.#token = token;
  }

  #expectMore(within: number): void {
    clearTimeout(this.#timer);
    this.#timer = window.setTimeout(() => this.#closed(0, ''), within);
  }

  #closed(code: number, reason: string): void {
    this.#drop(reconnecting);
    if (code === closeCodes.otherVersion)
      return this.#giveUp('The platform has been upgraded. Reload this page', 'otherVersion');
    if (code === closeCodes.replaced) return this.#giveUp(reason, 'replaced');
    if (code === closeCodes.unauthorised) {
      // The token may only have expired, or the role have changed, so a fresh one gets one try.
      if (this.#refused !== undefined) return this.#giveUp(reason, 'unauthorised');
      this.#refused = this.#token;
      return void this.#retryRefused(reason);
    }
    // The random part spreads out the pages that lost one node at the same moment.
    const pause = Math.min(longestPause, 250 * 2 ** this.#failures++) * (0.5 + Math.random() / 2);
    this.#timer = window.setTimeout(() => void this.#connect(), pause);
    this.#events.lost(reason || 'The server does not answer');
  }

  #retryRefused(reason: string): Promise<void> {
    this.#events.lost(reason);
    return this.#connect();
  }

  #giveUp(reason: string, cause: keyof typeof closeCodes): void {
    this.close();
    this.#events.refused(reason, cause);
  }
}
