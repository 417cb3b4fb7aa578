import { closeCodes } from '../../../shared/console/link.ts';
import type { RadioNodeMessage, RadioReport } from '../../../shared/console/radio-protocol.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import { TokenBuckets } from '../../../shared/security/token-buckets.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import type { Alert, Client } from '../../client/index.ts';
import type { AdminContext } from '../http/server.ts';
import type { Channels } from '../position/channels.ts';
import { HostedClient, type PageOutput } from '../position/hosted-client.ts';
import { type PageHandler, type PageSocket, tryLater } from '../web/page-socket.ts';
import { RadioCalls } from './calls.ts';
import { Emergency } from './emergency.ts';
import { type CheckedMessage, pageMessage } from './page-message.ts';
import { findPeople, groupsOf, named } from './people.ts';
import { Unit } from './unit.ts';

/** How long a radio stays registered for a page that has lost its link. It notes the calls that are missed meanwhile. */
const keptFor = 300_000;
const maxAlerts = 10;

type Socket = PageSocket<RadioNodeMessage>;

/** One phone's radio at this node. It outlives the page's socket, so that a change of network ends no call. */
export class Radio {
  readonly user: Identity;
  readonly #context: AdminContext;
  readonly #hosted: HostedClient;
  readonly #calls: RadioCalls;
  readonly #emergency: Emergency;
  readonly #unit: Unit;
  readonly #lookUps: TokenBuckets;
  readonly #onClose: (closing: Promise<void>) => void;
  /** As last sent, by type. */
  readonly #sent = new Map<string, string>();
  #session: { readonly client: Client; readonly channels: Channels } | undefined;
  #alerts: readonly Alert[] = [];
  #socket: Socket | undefined;
  #expiry: Timer | undefined;
  #attached = false;
  #reportDue = false;
  #closed = false;

  constructor(context: AdminContext, user: Identity, ptime: number, onClose: (closing: Promise<void>) => void) {
    const changed = (): void => this.#changed();
    this.user = user;
    this.#context = context;
    this.#onClose = onClose;
    this.#lookUps = new TokenBuckets(context.clock, 20, 250);
    this.#hosted = new HostedClient(context, user, Promise.resolve(), this.#output(), {
      options: { ptime },
      created: (client, channels) => {
        this.#session = { client, channels };
        this.#unit.created(client);
        client.on('alert', (alert) => this.#alerted(alert));
      },
      changed,
      incoming: (call) => this.#calls.incoming(call),
      followed: (call) => this.#calls.followed(call),
    });
    this.#calls = new RadioCalls(context, this.#hosted, changed);
    this.#emergency = new Emergency(context, user, this.#hosted, { changed, notice: (text) => this.#problem(text) });
    this.#unit = new Unit(context, this.#hosted, { changed, notice: (text) => this.#problem(text) });
    void this.#emergency.resume();
  }

  get connected(): boolean {
    return this.#socket !== undefined;
  }

  attach(socket: Socket): PageHandler {
    const old = this.#socket;
    this.#socket = socket;
    old?.close(closeCodes.replaced, 'The radio is open in another tab');
    this.#expiry?.cancel();
    this.#sent.clear();
    this.#hosted.transmitter.abort();
    this.#hosted.restartStreams();
    socket.send({ type: 'welcome', user: named(this.#context, this.user), resumed: this.#attached });
    this.#attached = true;
    this.directoryChanged();
    this.#calls.setAway(false);
    this.#unit.setAway(false);
    return {
      message: (unchecked) => {
        const { data: message } = pageMessage.safeParse(unchecked);
        if (message) this.#handle(message);
        return message !== undefined;
      },
      speech: (samples) => this.#hosted.transmitter.speak(samples),
      frozen: (frozen) => this.#calls.setAway(frozen),
      closed: (mayReturn) => void (this.#socket === socket && this.#detach(mayReturn)),
    };
  }

  directoryChanged(): void {
    if (!this.#socket) return;
    this.#sendIfNew({ type: 'groups', groups: groupsOf(this.#context, this.user) });
    this.#changed();
  }

  close(code: number = tryLater, reason = ''): void {
    if (this.#closed) return;
    const socket = this.#socket;
    this.#closed = true;
    this.#socket = undefined;
    this.#expiry?.cancel();
    this.#calls.close();
    this.#emergency.close();
    socket?.close(code, reason);
    this.#onClose(this.#hosted.close());
  }

  #detach(mayReturn: boolean): void {
    this.#socket = undefined;
    // An emergency that has not got through yet is tried further, even if the page has been closed.
    if (!mayReturn && this.#emergency.report?.state !== 'sending') return this.close();
    this.#hosted.transmitter.abort();
    this.#calls.setAway(true);
    this.#unit.setAway(true);
    this.#expiry = this.#context.clock.after(keptFor, () => this.close());
  }

  #handle(message: CheckedMessage): void {
    const hosted = this.#hosted;
    switch (message.type) {
      case 'press':
        return hosted.transmitter.press(message.channel, message.press);
      case 'release':
        return hosted.transmitter.release();
      case 'listen':
        return hosted.attempt((client, channels) =>
          message.on ? client.affiliate(message.group) : channels.stopListening(message.group),
        );
      case 'call':
        return this.#calls.place(message.user);
      case 'answer':
        return this.#calls.answer();
      case 'hang-up':
        return this.#calls.hangUp();
      case 'people':
        return this.#findPeople(message.group, message.search);
      case 'emergency':
        return this.#emergency.raise(message.group, message.location);
      case 'emergency-location':
        return this.#emergency.locate(message.location);
      case 'cancel-emergency':
        return this.#emergency.cancel();
      case 'text':
      case 'read':
      case 'status':
      case 'call-back':
      case 'position':
        return this.#unit.handle(message);
    }
  }

  #findPeople(group: Identity | undefined, search: string): void {
    if (!this.#lookUps.spend('')) return this.#context.telemetry.limitReached('radio-look-ups');
    findPeople(this.#context, this.user, group, search).then(
      (people) => this.#socket?.send({ type: 'people', ...people }),
      (error: unknown) => this.#problem(causeOf(error)),
    );
  }

  #output(): PageOutput {
    const nameOf = (id: string | undefined): string => named(this.#context, id).name;
    return {
      talk: (talk, press) => this.#socket?.send({ type: 'talk', talk, press }),
      stream: (stream) =>
        this.#socket?.send({
          type: 'stream',
          ...stream,
          talkerName: nameOf(stream.talker),
          channelName: nameOf(stream.channel),
        }),
      speech: (packet) => this.#socket?.sendSpeech(packet),
      problem: (text) => this.#problem(text),
      lost: (text, retry) => this.close(retry ? tryLater : closeCodes.unauthorised, text),
    };
  }

  #alerted(alert: Alert): void {
    const others = this.#alerts.filter(({ user, group }) => user !== alert.user || group !== alert.group);
    this.#alerts = (alert.raised && alert.user !== this.user ? [...others, alert] : others).slice(-maxAlerts);
    this.#changed();
  }

  #problem(text: string): void {
    this.#socket?.send({ type: 'problem', text });
  }

  /** Several changes come together, and make one report. */
  #changed(): void {
    if (this.#reportDue) return;
    this.#reportDue = true;
    queueMicrotask(() => {
      this.#reportDue = false;
      if (this.#socket) this.#sendIfNew({ type: 'unit', unit: this.#unit.state });
      if (this.#socket && this.#session)
        this.#sendIfNew({ type: 'report', report: this.#report(this.#session.client, this.#session.channels) });
    });
  }

  #report(client: Client, channels: Channels): RadioReport {
    const context = this.#context;
    // The end of an alert is told only to those who are affiliated.
    this.#alerts = this.#alerts.filter(({ group }) => group === undefined || client.affiliations.includes(group));
    return {
      registered: client.registered,
      listening: client.affiliations,
      groupCalls: this.#calls.groupCalls(client, channels),
      privateCall: this.#calls.privateCall(client),
      missed: this.#calls.missed,
      emergency: this.#emergency.report,
      moved: this.#unit.moved,
      alerts: this.#alerts.map(({ user, group }) => ({
        user: named(context, user),
        group: group === undefined ? undefined : named(context, group),
      })),
    };
  }

  #sendIfNew(message: RadioNodeMessage): void {
    const text = JSON.stringify(message);
    if (this.#sent.get(message.type) === text) return;
    this.#sent.set(message.type, text);
    this.#socket?.send(message);
  }
}
