import type { Board, NodeMessage } from '../../../shared/console/protocol.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import type { KeySource } from '../../../shared/security/keys.ts';
import { type Identity, toIdentity } from '../../../shared/sip/identity.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import type { Caller } from '../http/caller.ts';
import type { AdminContext } from '../http/server.ts';
import { Position } from '../position/position.ts';
import type { PageHandler, PageSocket } from '../web/page-socket.ts';
import type { Overview, Viewer } from './overview.ts';
import { type CheckedMessage, readPageMessage } from './page-message.ts';
import type { PreferenceStore } from './preference-store.ts';
import { UnitStream } from './unit-stream.ts';
import type { Units } from './units.ts';

/** Of one page's requests for its preferences. */
const maxExchanges = 4;

/** What all the consoles of this node share. */
export interface Shared {
  readonly overview: Overview;
  readonly units: Units;
  readonly preferences: PreferenceStore;
  /** For encrypted private calls, which end at this node. */
  readonly keys: KeySource;
}

/** One open console. */
export class Connection implements PageHandler {
  readonly #socket: PageSocket<NodeMessage>;
  readonly #operator: Caller;
  readonly #context: AdminContext;
  readonly #overview: Overview;
  readonly #keys: KeySource;
  readonly #preferences: PreferenceStore;
  readonly #exchanges = new Set<Promise<unknown>>();
  readonly #unitStream: UnitStream;
  readonly #viewer: Viewer;
  readonly #unsubscribe: () => void;
  #position: Position | undefined;
  #leaving: Promise<unknown> = Promise.resolve();
  #shown = '';
  #directoryTimer: Timer | undefined;

  constructor(
    socket: PageSocket<NodeMessage>,
    operator: Caller,
    context: AdminContext,
    { overview, units, keys, preferences }: Shared,
  ) {
    const { name, role, user } = operator;
    this.#socket = socket;
    this.#operator = operator;
    this.#context = context;
    this.#overview = overview;
    this.#keys = keys;
    this.#preferences = preferences;
    this.#unitStream = new UnitStream(socket, operator, context, units);
    const { map, location, messages } = context.config;
    this.#viewer = { caller: operator, watch: { groups: [] }, show: (board) => this.#show(board) };
    socket.send({
      type: 'welcome',
      domain: context.config.domain,
      operator: name,
      role,
      user,
      mayWrite: operator.is('dispatcher'),
      map: {
        hasTiles: !!(map.url ?? map.file),
        maxZoom: map.maxZoom,
        attribution: map.attribution,
        staleAfter: 3 * location.interval,
      },
      maxMessageSize: messages.maxSize,
    });
    overview.add(this.#viewer);
    this.#unsubscribe = context.directory.onChange(() => {
      this.#directoryTimer ??= context.clock.after(500, () => {
        this.#directoryTimer = undefined;
        socket.send({ type: 'directory-changed' });
      });
    });
  }

  message(unchecked: unknown): boolean {
    const message = readPageMessage(unchecked);
    if (message) this.#handle(message);
    return message !== undefined;
  }

  speech(samples: Int16Array): void {
    this.#position?.transmitter.speak(samples);
  }

  /** Resolves once its client has left its calls and de-registered. */
  closed(): Promise<unknown> {
    this.#directoryTimer?.cancel();
    this.#unsubscribe();
    this.#unitStream.close();
    this.#overview.remove(this.#viewer);
    this.#leave();
    return Promise.all([this.#leaving, ...this.#exchanges]);
  }

  #handle(message: CheckedMessage): void {
    if (message.type === 'watch') {
      this.#viewer.watch = message;
      this.#unitStream.showMap(message.map ?? false);
      return this.#overview.hurry();
    }
    if (message.type === 'name')
      return this.#socket.send({ type: 'names', names: message.ids.map((id) => this.#named(id)) });
    if (message.type === 'preferences') return this.#exchangePreferences(message);
    if (!this.#operator.is('dispatcher')) return this.#report('A read-only operator cannot listen or talk');
    if (message.type === 'take') return this.#take(message.user);
    if (message.type === 'leave') return this.#leave();
    const position = this.#position;
    if (message.type === 'release') return position?.transmitter.release();
    if (!position) return this.#report('Choose the user to listen and talk as first');
    if (message.type === 'listen') position.listen(message.group, message.on);
    else if (message.type === 'press')
      position.transmitter.press(message.channel, message.press, { broadcast: message.broadcast });
    else if (message.type === 'call') position.callUser(message);
    else if (message.type === 'emergency') position.raiseEmergency(message.group);
    else if (message.type === 'rejoin') position.attach();
    else if (message.type === 'answer') position.answer(message.channel);
    else if (message.type === 'hang-up') position.hangUp(message.channel);
  }

  #exchangePreferences(message: Extract<CheckedMessage, { type: 'preferences' }>): void {
    const operator = this.#operator;
    const { type, request, user = operator.user, change } = message;
    const refuse = (fault: string): void => void this.#socket.send({ type, request, fault });
    if (user !== operator.user && !operator.is('admin')) return refuse("they are another user's");
    if (user && !this.#context.directory.user(user)) return refuse(`there is no user ${user}`);
    if (this.#exchanges.size >= maxExchanges) return refuse('earlier changes are still being stored');
    const exchange: Promise<unknown> = this.#preferences
      .change(user ? { user } : { operator: operator.name }, change)
      .then(
        (stored) => this.#socket.send({ type, request, stored }),
        (error: unknown) => refuse(causeOf(error)),
      )
      .finally(() => this.#exchanges.delete(exchange));
    this.#exchanges.add(exchange);
  }

  #named(text: string): [string, string | null] {
    const { directory } = this.#context;
    const id = toIdentity(text);
    return [text, (id && (directory.user(id) ?? directory.group(id))?.name) ?? null];
  }

  #take(user: Identity): void {
    const [socket, operator] = [this.#socket, this.#operator];
    if (user !== operator.user && !operator.is('admin')) {
      this.#report('A dispatcher listens and talks only as themselves');
      return socket.send({ type: 'position' });
    }
    this.#leave();
    this.#context.telemetry.log.info({ by: operator.name, user }, 'a console acts as a user');
    this.#context.telemetry.events.emit({ type: 'console-opened', by: operator.name, user });
    this.#position = new Position(
      this.#context,
      user,
      this.#leaving,
      {
        changed: (report) => {
          socket.send({ type: 'position', position: report });
          this.#overview.hurry();
        },
        talk: (talk, press) => socket.send({ type: 'talk', talk, press }),
        stream: (stream) => socket.send({ type: 'stream', ...stream }),
        speech: (packet) => socket.sendSpeech(packet),
        missed: (caller) => socket.send({ type: 'missed-call', caller, at: this.#context.clock.now() }),
        problem: (text) => this.#report(text),
        lost: (text, retry) => {
          this.#report(text);
          this.#leave();
          socket.send({ type: 'position', retry });
        },
      },
      this.#keys,
    );
  }

  #leave(): void {
    if (this.#position) this.#leaving = this.#position.close();
    this.#position = undefined;
  }

  #show(board: Board): void {
    const text = JSON.stringify(board);
    if (text === this.#shown || this.#socket.congested) return;
    this.#shown = text;
    this.#socket.send({ type: 'board', board });
  }

  #report(text: string): void {
    this.#socket.send({ type: 'problem', text });
  }
}
