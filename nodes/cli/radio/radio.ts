import { EventEmitter } from 'node:events';
import {
  type Alert,
  type Call,
  type CallEnd,
  type Client,
  ClientError,
  type EmergencyStates,
  type FloorEvent,
} from '../../client/index.ts';
import type { Loudspeaker } from './loudspeaker.ts';
import type { Microphone } from './microphone.ts';
import { toName, toUri } from './names.ts';
import type { Recorder } from './recorder.ts';
import type { Screen } from './screen.ts';
import { duration } from './speech.ts';

interface Parts {
  readonly client: Client;
  readonly screen: Screen;
  /** What push-to-talk sends if there is no microphone. */
  readonly speech: readonly Buffer[];
  readonly microphone?: Microphone;
  readonly loudspeaker?: Loudspeaker;
  readonly recorder?: Recorder;
  /** Added to names that are given without a domain. */
  readonly domain: string;
}

const endings: Record<CallEnd['reason'], string> = {
  local: 'left',
  remote: 'ended',
  declined: 'declined',
  cancelled: 'missed',
  failed: 'failed',
};

/** A client with a selected call and a talk button, which tells its user what happens. */
export class Radio extends EventEmitter<{ change: []; quit: [] }> {
  readonly client: Client;
  readonly screen: Screen;
  /** For `rejoin`. */
  lastGroupCall: Call | undefined;
  /** Other users' talk bursts that have ended, and that no `wait` has yet taken. */
  bursts = 0;
  readonly #parts: Parts;
  #selected: Call | undefined;
  #button: AbortController | undefined;
  /** The groups and users with which this radio's own emergency stands. */
  readonly #raisedWith = new Set<string>();

  constructor(parts: Parts) {
    super();
    const { client } = parts;
    this.#parts = parts;
    this.client = client;
    this.screen = parts.screen;
    client.on('registered', () => this.say(`registered as ${client.user}`));
    client.on('disconnected', ({ message }) => this.say(`reconnecting: ${message}`));
    client.on('warning', ({ message }) => this.say(`warning: ${message}`));
    client.on('affiliations', (groups) => this.say(`affiliated to ${this.names(groups) || 'no group'}`));
    client.on('alert', (alert) => this.say(this.#describeAlert(alert)));
    client.on('emergency', (subject, states) => this.#emergencyChanged(subject, states));
    client.on('call', (call) => this.#incoming(call));
  }

  /** The call that commands act on: the one last chosen, or else the newest. */
  get call(): Call | undefined {
    const { calls } = this.client;
    return calls.find((call) => call === this.#selected) ?? calls.at(-1);
  }

  get talking(): boolean {
    return this.#button !== undefined;
  }

  uri(name: string): string {
    return toUri(name, this.#parts.domain);
  }

  name(uri: string | undefined): string {
    return toName(uri, this.#parts.domain);
  }

  names(uris: readonly string[]): string {
    return uris.map((uri) => this.name(uri)).join(', ');
  }

  title(call: Call): string {
    return this.name(call.group ?? call.peer);
  }

  describe(call: Call): string {
    const traits = [
      call.priority !== 'normal' && call.priority,
      call.encrypted && 'encrypted',
      !call.floorControl && 'duplex',
      call.broadcast ? 'broadcast' : call.type,
    ];
    return `${traits.filter(Boolean).join(' ')} call${call.preEstablished ? ' (pre-established)' : ''}`;
  }

  say(text: string, call?: Call): void {
    this.screen.say(call ? `${this.title(call)}: ${text}` : text);
    this.refresh();
  }

  refresh(): void {
    const { call } = this;
    const state = this.talking ? ' talking' : call?.state === 'active' ? '' : ` ${call?.state}`;
    this.screen.prompt(`${this.name(this.client.user)}${call ? ` [${this.title(call)}${state}]` : ''}> `);
    this.emit('change');
  }

  select(call: Call): void {
    this.#selected = call;
    this.refresh();
  }

  expectCall(): Call {
    if (this.call) return this.call;
    throw new Error('there is no call');
  }

  async place(placing: Promise<Call>): Promise<void> {
    this.#selected = undefined;
    this.refresh();
    this.#selected = await placing;
    this.#follow(this.#selected);
  }

  async preEstablish(): Promise<void> {
    if (this.client.session) throw new Error('there is a pre-established session already');
    const session = await this.client.preEstablish();
    this.say('pre-established session ready');
    void session.ended.then(({ error }) =>
      this.say(`pre-established session ended${error ? `: ${error.message}` : ''}`),
    );
  }

  /** Holds the button until the speech has been sent, or until `release`. With none given, it sends the microphone. */
  async talk(given?: readonly Buffer[]): Promise<void> {
    const call = this.expectCall();
    const [microphone, speech] = [given ? undefined : this.#parts.microphone, given ?? this.#parts.speech];
    if (this.#button) throw new Error('the button is down already');
    const button = (this.#button = new AbortController());
    this.refresh();
    try {
      const { signal } = button;
      const sent = await (microphone ? microphone.talk(call, signal) : call.talk(speech, { signal }));
      this.say(
        `sent ${duration(sent)}${!microphone && sent < speech.length ? ` of ${duration(speech.length)}` : ''}`,
        call,
      );
    } catch (error) {
      if (!(error instanceof ClientError && error.code === 'cancelled')) throw error;
    } finally {
      this.#button = undefined;
      this.refresh();
    }
  }

  release(): void {
    if (this.#button) this.#button.abort();
    else this.expectCall().release();
  }

  #incoming(call: Call): void {
    const waits = call.commencement === 'manual' ? '; "answer" or "decline"' : '';
    this.say(`${this.name(call.peer)} is calling${waits}`, call);
    // An emergency call is selected at once. Any other is selected only if it is the only call.
    if (call.priority === 'emergency' || this.client.calls.length === 1) this.#selected = call;
    this.#follow(call);
  }

  #follow(call: Call): void {
    let heard: { talker?: string; frames: number } | undefined;
    let silence: NodeJS.Timeout | undefined;
    const endBurst = (): void => {
      clearTimeout(silence);
      if (!heard) return;
      this.bursts++;
      this.say(`heard ${duration(heard.frames)} from ${this.name(heard.talker)}`, call);
      heard = silence = undefined;
    };
    call.on('active', () => {
      if (call.group) this.lastGroupCall = call;
      const warnings = call.warnings.map(({ number, text }) => `; ${number ?? ''} ${text}`).join('');
      this.say(`in ${this.describe(call)}${warnings}`, call);
    });
    call.on('speech', ({ frame, talker }) => {
      if (talker && heard?.talker && talker !== heard.talker) endBurst();
      heard = { talker: talker ?? heard?.talker, frames: (heard?.frames ?? 0) + 1 };
      // Floor Idle can overtake the last frames, and a duplex call has none: only silence ends a burst.
      silence =
        silence?.refresh() ??
        setTimeout(() => (call.talker && call.floorControl ? silence?.refresh() : endBurst()), 400);
      this.#output(frame, call);
    });
    call.on('floor', (event) => this.say(this.#describeFloor(event), call));
    call.on('priority', (priority) => this.say(`priority is now ${priority}`, call));
    call.on('moved', () => this.say('moved to another media node', call));
    call.on('participants', (users) => this.say(`in the call: ${this.names(users)}`, call));
    call.on('ended', ({ reason, error }) => {
      endBurst();
      this.say(`call ${endings[reason]}${error ? `: ${error.message}` : ''}`, call);
    });
  }

  #output(frame: Buffer, call: Call): void {
    for (const output of [this.#parts.loudspeaker, this.#parts.recorder]) {
      try {
        output?.add(frame, call);
      } catch (error) {
        this.say(`warning: ${(error as Error).message}`);
      }
    }
  }

  #describeFloor(event: FloorEvent): string {
    switch (event.type) {
      case 'granted':
        return 'floor granted';
      case 'taken':
        return `${this.name(event.talker)} is talking`;
      case 'idle':
        return 'floor idle';
      case 'queued':
        return `queued${event.position === undefined ? '' : ` at place ${event.position}`}`;
      case 'timeout':
        return 'the floor control server does not answer';
      default:
        return `floor ${event.type}: ${event.reason}`;
    }
  }

  /** The radio's own emergency state outlives a group's, and its user must know which way it went. */
  #emergencyChanged(subject: string, { emergency, alert }: EmergencyStates): void {
    const { inEmergency } = this.client;
    const stands = emergency !== 'no-emergency' || alert !== 'no-alert';
    if (!inEmergency && this.#raisedWith.size > 0) {
      this.#raisedWith.clear();
      this.say('this radio is no longer in emergency');
    } else if (inEmergency && stands) this.#raisedWith.add(subject);
    else if (inEmergency && this.#raisedWith.has(subject))
      this.say(
        `${this.name(subject)}: the emergency has ended, but this radio is STILL IN EMERGENCY until you cancel it`,
      );
  }

  #describeAlert({ group, user, raised, location }: Alert): string {
    const place = location ? ` at ${location.latitude.toFixed(4)},${location.longitude.toFixed(4)}` : '';
    const news = raised ? `EMERGENCY ALERT from ${this.name(user)}${place}` : `alert of ${this.name(user)} cancelled`;
    return `${this.name(group ?? user)}: ${news}`;
  }
}
