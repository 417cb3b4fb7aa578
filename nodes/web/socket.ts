import { closeCodes, type NodeMessage, type PageMessage, protocolVersion } from '../../shared/console/protocol.ts';

/** The node sends something at least every 5 s. */
const longestSilence = 15_000;
const longestPause = 5000;
/** A second of speech. More would arrive too late to be of use. */
const congestedBytes = 32_000;

export interface SocketEvents {
  message(message: NodeMessage): void;
  speech(stream: number, samples: Int16Array): void;
  /** It connects again by itself. */
  lost(reason: string): void;
  refused(reason: string): void;
}

/** The WebSocket to the admin node, kept connected. */
export class Socket {
  readonly #token: string;
  readonly #events: SocketEvents;
  #socket: WebSocket | undefined;
  #welcomed = false;
  #failures = 0;
  #timer: number | undefined;

  constructor(token: string, events: SocketEvents) {
    this.#token = token;
    this.#events = events;
    this.#connect();
  }

  /** Nothing is kept for later: a press must never be replayed. */
  send(message: PageMessage): void {
    if (this.#welcomed) this.#socket?.send(JSON.stringify(message));
  }

  speak(samples: Int16Array): void {
    if (this.#welcomed && this.#socket && this.#socket.bufferedAmount < congestedBytes)
      this.#socket.send(samples.slice());
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#welcomed = false;
    if (!this.#socket) return;
    this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.#socket = undefined;
  }

  #connect(): void {
    const socket = (this.#socket = new WebSocket(new URL('console/socket', location.href).href.replace(/^http/, 'ws')));
    const hello: PageMessage = { type: 'hello', version: protocolVersion, token: this.#token };
    socket.binaryType = 'arraybuffer';
    socket.onopen = () => socket.send(JSON.stringify(hello));
    socket.onmessage = ({ data }: MessageEvent<string | ArrayBuffer>) => this.#receive(data);
    socket.onclose = ({ code, reason }) => this.#closed(code, reason);
    this.#expectMore();
  }

  #receive(data: string | ArrayBuffer): void {
    this.#expectMore();
    if (typeof data !== 'string') return this.#events.speech(new Int16Array(data)[0] ?? 0, new Int16Array(data, 2));
    const message = JSON.parse(data) as NodeMessage;
    if (message.type === 'welcome') [this.#welcomed, this.#failures] = [true, 0];
    this.#events.message(message);
  }

  #expectMore(): void {
    clearTimeout(this.#timer);
    this.#timer = window.setTimeout(() => this.#closed(0, ''), longestSilence);
  }

  #closed(code: number, reason: string): void {
    this.close();
    if (code === closeCodes.unauthorised) return this.#events.refused(reason);
    if (code === closeCodes.otherVersion)
      return this.#events.refused('The platform has been upgraded. Reload this page');
    this.#timer = window.setTimeout(() => this.#connect(), Math.min(longestPause, 250 * 2 ** this.#failures++));
    this.#events.lost(reason || 'The admin node does not answer');
  }
}
