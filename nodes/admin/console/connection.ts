import type { WebSocket } from 'ws';
import { frameSamples, fromBytes, toBytes } from '../../../shared/audio/pcm.ts';
import { closeCodes, type NodeMessage, protocolVersion } from '../../../shared/console/protocol.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import { TokenBuckets } from '../../../shared/security/token-buckets.ts';
import { type Identity, toIdentity } from '../../../shared/sip/identity.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import type { Caller } from '../http/caller.ts';
import { HttpError } from '../http/http-error.ts';
import type { Admin } from '../http/server.ts';
import type { Overview, Viewer } from './overview.ts';
import { type CheckedMessage, readPageMessage } from './page-message.ts';
import { Position } from '../position/position.ts';

const beatInterval = 5000;
/** Also how long a socket may go without a hello. */
const longestSilence = 20_000;
/** Two seconds of one talker. Speech and boards that would wait behind more are dropped, as newer ones follow. */
const congestedBytes = 64 * 1024;
const maxBufferedBytes = 4 * 2 ** 20;
const [policyViolation, tryLater] = [1008, 1013];

interface Context extends Admin {
  readonly overview: Overview;
  readonly hasRoom: () => boolean;
}

/** One open console. */
export class Connection {
  /** Resolves once its client has left its calls and de-registered. */
  readonly ended: Promise<void>;
  readonly #socket: WebSocket;
  readonly #address: string;
  readonly #outside: Context;
  readonly #messages: TokenBuckets;
  #viewer: Viewer | undefined;
  #greeted = false;
  #operator: Caller | undefined;
  #stopWatching: (() => void) | undefined;
  #position: Position | undefined;
  #leaving: Promise<unknown> = Promise.resolve();
  #shown = '';
  #heardAt: number;
  #beat: Timer;
  #directoryNews: Timer | undefined;
  #unsubscribe: (() => void) | undefined;

  constructor(socket: WebSocket, address: string, outside: Context) {
    const { clock } = outside.context;
    this.#socket = socket;
    this.#address = address;
    this.#outside = outside;
    this.#messages = new TokenBuckets(clock, 500, 20);
    this.#heardAt = clock.now();
    this.#beat = clock.after(beatInterval, () => this.#onBeat());
    socket.on('message', (bytes: Buffer, binary) => (binary ? this.#onSpeech(bytes) : this.#onText(bytes)));
    socket.on('pong', () => this.signedIn && (this.#heardAt = clock.now()));
    socket.on('error', () => this.terminate());
    this.ended = new Promise((resolve) => socket.once('close', resolve)).then(() => this.#end());
  }

  get signedIn(): boolean {
    return this.#operator !== undefined;
  }

  get #open(): boolean {
    return this.#socket.readyState === this.#socket.OPEN;
  }

  terminate(): void {
    this.#socket.terminate();
  }

  /** The other end may never answer the closing handshake, and the floor must not wait for it. */
  #close(code: number, reason: string): void {
    this.#leave();
    this.#socket.close(code, reason.replace(/[^ -~]/g, '?').slice(0, 123));
  }

  async #end(): Promise<void> {
    this.#beat.cancel();
    this.#directoryNews?.cancel();
    this.#unsubscribe?.();
    this.#stopWatching?.();
    if (this.#viewer) this.#outside.overview.remove(this.#viewer);
    this.#leave();
    await this.#leaving;
  }

  #onBeat(): void {
    const { clock } = this.#outside.context;
    if (clock.now() - this.#heardAt >= longestSilence) return this.terminate();
    this.#beat = clock.after(beatInterval, () => this.#onBeat());
    if (!this.signedIn || !this.#open) return;
    this.#socket.ping();
    this.#send({ type: 'beat', now: clock.now() });
  }

  #onSpeech(bytes: Buffer): void {
    if (!this.signedIn || bytes.length !== 2 * frameSamples) this.#close(policyViolation, 'unexpected speech');
    else this.#position?.transmitter.speak(fromBytes(bytes));
  }

  #onText(bytes: Buffer): void {
    if (!this.#open) return;
    if (!this.#messages.spend('')) {
      this.#outside.context.telemetry.limitReached('console-message-rate');
      return this.#close(policyViolation, 'too many messages');
    }
    const message = readPageMessage(bytes);
    if (message?.type === 'hello' && !this.#greeted) void this.#greet(message.version, message.token);
    else if (!this.#operator) this.#close(policyViolation, 'expected a hello');
    else if (!message || message.type === 'hello') this.#report('The admin node could not read a message of this page');
    else this.#obey(message, this.#operator);
  }

  async #greet(version: number, token: string): Promise<void> {
    const { context, overview, hasRoom } = this.#outside;
    if (version !== protocolVersion) return this.#close(closeCodes.otherVersion, 'the page is of another version');
    this.#greeted = true;
    let operator: Caller;
    try {
      operator = await this.#outside.access.callerWith(token, this.#address, 'viewer');
    } catch (error) {
      return this.#close(isRefusal(error) ? closeCodes.unauthorised : tryLater, causeOf(error));
    }
    if (!this.#open) return;
    if (!hasRoom()) return this.#close(tryLater, 'this admin node has too many consoles open');
    this.#operator = operator;
    this.#stopWatching = operator.watch(({ message }) => this.#close(closeCodes.unauthorised, message));
    this.#send({ type: 'beat', now: context.clock.now() });
    this.#send({
      type: 'welcome',
      domain: context.config.domain,
      operator: operator.name,
      role: operator.role,
      user: operator.user,
      mayWrite: operator.is('dispatcher'),
    });
    this.#viewer = { caller: operator, watch: { groups: [] }, show: (board) => this.#show({ type: 'board', board }) };
    overview.add(this.#viewer);
    this.#unsubscribe = context.directory.onChange(() => {
      this.#directoryNews ??= context.clock.after(500, () => {
        this.#directoryNews = undefined;
        this.#send({ type: 'directory-changed' });
      });
    });
  }

  #obey(message: Exclude<CheckedMessage, { type: 'hello' }>, operator: Caller): void {
    if (message.type === 'watch') {
      if (this.#viewer) this.#viewer.watch = message;
      return this.#outside.overview.hurry();
    }
    if (message.type === 'name') return this.#send({ type: 'names', names: message.ids.map((id) => this.#named(id)) });
    if (!operator.is('dispatcher')) return this.#report('A read-only operator cannot listen or talk');
    if (message.type === 'take') return this.#take(message.user, operator);
    if (message.type === 'leave') return this.#leave();
    const position = this.#position;
    if (message.type === 'release') return position?.transmitter.release();
    if (!position) return this.#report('Choose the user to listen and talk as first');
    if (message.type === 'listen') position.listen(message.group, message.on);
    else if (message.type === 'press') position.transmitter.press(message.channel);
    else if (message.type === 'answer') position.answer(message.channel);
    else if (message.type === 'hang-up') position.hangUp(message.channel);
  }

  #named(text: string): [string, string | null] {
    const { directory } = this.#outside.context;
    const id = toIdentity(text);
    return [text, (id && (directory.user(id) ?? directory.group(id))?.name) ?? null];
  }

  #take(user: Identity, operator: Caller): void {
    const { context, overview } = this.#outside;
    if (user !== operator.user && !operator.is('admin')) {
      this.#report('A dispatcher listens and talks only as themselves');
      return this.#send({ type: 'position' });
    }
    this.#leave();
    context.telemetry.log.info({ by: operator.name, user }, 'a console acts as a user');
    const position = new Position(context, user, this.#leaving, {
      changed: (report) => {
        this.#send({ type: 'position', position: report });
        overview.hurry();
      },
      talk: (talk) => this.#send({ type: 'talk', talk }),
      heard: (stream, samples) => this.#play(stream, samples),
      problem: (text) => this.#report(text),
      lost: (text, retry) => {
        this.#report(text);
        this.#leave();
        this.#send({ type: 'position', retry });
      },
    });
    this.#position = position;
  }

  #leave(): void {
    if (this.#position) this.#leaving = this.#position.close();
    this.#position = undefined;
  }

  #play(stream: number, samples: Int16Array): void {
    if (this.#socket.bufferedAmount > congestedBytes) {
      return this.#outside.context.telemetry.limitReached('console-speech-out');
    }
    this.#socket.send(Buffer.concat([toBytes(Int16Array.of(stream)), toBytes(samples)]));
  }

  #show(message: NodeMessage): void {
    const text = JSON.stringify(message);
    if (text === this.#shown || this.#socket.bufferedAmount > congestedBytes) return;
    this.#socket.send((this.#shown = text));
  }

  #report(text: string): void {
    this.#send({ type: 'problem', text });
  }

  #send(message: NodeMessage): void {
    if (this.#socket.bufferedAmount > maxBufferedBytes) this.terminate();
    else if (this.#open) this.#socket.send(JSON.stringify(message));
  }
}

function isRefusal(error: unknown): error is HttpError {
  return error instanceof HttpError && error.status < 500;
}
