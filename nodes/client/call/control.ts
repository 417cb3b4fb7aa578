import { EventEmitter } from 'node:events';
import type { McpttInfo, SessionType } from '../../../shared/bodies/documents.ts';
import type { SipContent, Warning } from '../../../shared/sip-content/content.ts';
import { anonymous, type Identity } from '../../../shared/sip/identity.ts';
import { ClientError } from '../api/errors.ts';
import { notify } from '../api/notify.ts';
import { checkFloorPriority, invalid } from '../api/options.ts';
import { outcome } from '../api/outcome.ts';
import type { Priority } from '../api/priority.ts';
import { standingPriority } from '../emergency/machines.ts';
import type { FloorEvent, FloorState } from '../floor/participant.ts';
import type { MediaTerms } from '../media/session.ts';
import type { Speech } from '../media/speech.ts';
import type { CallKeys } from '../security/keyring.ts';
import type { Call, CallEnd, CallEvents, Frames, UpgradeOptions } from './call.ts';
import type { Context } from './context.ts';
import { downgrade, upgrade } from './priority.ts';
import { Roster } from './roster.ts';
import { followNetwork, type Invitation, type SipSession } from './sip-session.ts';
import { Talk } from './talk.ts';

export type ClientContext = Context<CallControl>;

const declined: SipContent = { warnings: [{ number: 110, text: 'user declined the call invitation' }] };

const maxWarnings = 16;

export interface CallFacts {
  readonly direction: Call['direction'];
  readonly type: SessionType;
  readonly group?: Identity;
  readonly peer?: Identity;
  readonly broadcast?: boolean;
  readonly floorControl: boolean;
  readonly floorPriority?: number;
  readonly commencement?: 'auto' | 'manual';
  readonly privacy?: boolean;
}

/** A call of any type in either direction. The application sees it as `Call`. */
export class CallControl extends EventEmitter<CallEvents> implements Call {
  state: Call['state'];
  readonly direction: Call['direction'];
  readonly type: SessionType;
  readonly group: Identity | undefined;
  peer: Identity | undefined;
  priority: Priority = 'normal';
  readonly broadcast: boolean;
  floorControl: boolean;
  readonly commencement: 'auto' | 'manual' | undefined;
  unconfirmed = false;
  warnings: readonly Warning[] = [];

  readonly context: ClientContext;
  readonly plane: Talk;
  readonly privacy: boolean | undefined;
  readonly floorPriority: number | undefined;
  sipSession: SipSession | undefined;
  invitation: Invitation | undefined;
  keys: CallKeys | undefined;
  /** The session identity. */
  session: string | undefined;
  /** The application has been told of the call. An incoming one is hidden until its key has been checked. */
  known = false;
  readonly #end = outcome<CallEnd>();
  #left: Promise<void> | undefined;
  #roster: Roster | undefined;
  /** Events of an outgoing call wait here until the application has had the call to listen to. */
  #held: (() => void)[] | undefined;

  constructor(context: ClientContext, facts: CallFacts) {
    super();
    this.context = context;
    this.direction = facts.direction;
    this.state = facts.direction === 'outgoing' ? 'calling' : 'ringing';
    this.type = facts.type;
    this.group = facts.group;
    this.peer = facts.peer === anonymous ? undefined : facts.peer;
    this.broadcast = facts.broadcast ?? false;
    this.floorControl = facts.floorControl;
    this.floorPriority = facts.floorPriority;
    this.commencement = facts.commencement;
    this.privacy = facts.privacy ?? context.settings.privacy;
    this.plane = new Talk(context.settings, this);
    context.calls.add(this);
    if (!this.group) context.emergencies.notePeer(this.subject);
  }

  /** Whose emergency states the call follows. */
  get subject(): Identity {
    return this.group ?? this.peer ?? anonymous;
  }

  get terms(): MediaTerms {
    const { floorControl, floorPriority, keys } = this;
    // The caller makes the key, but in a first-to-answer call it is whoever answers.
    const makesKey = (this.direction === 'outgoing') !== (this.type === 'first-to-answer');
    const mikey = makesKey ? keys?.mikey : undefined;
    return { floorControl, floorPriority, secure: keys && true, mikey };
  }

  get encrypted(): boolean {
    return this.keys !== undefined;
  }

  get preEstablished(): boolean {
    return this.sipSession?.preEstablished ?? false;
  }

  get modes(): readonly number[] | undefined {
    return this.sipSession?.media.modes;
  }

  get floor(): FloorState {
    return this.plane.floor;
  }

  get talker(): string | undefined {
    return this.plane.talker;
  }

  get participants(): readonly string[] {
    return this.#roster?.users ?? [];
  }

  get ended(): Promise<CallEnd> {
    return this.#end.promise;
  }

  /** The server has sent an INFO. */
  informed(info: McpttInfo, warnings: readonly Warning[]): void {
    this.warnings = [...this.warnings, ...warnings].slice(-maxWarnings);
    this.context.emergencies.informed(this.subject, info);
  }

  get over(): boolean {
    return this.state === 'ended';
  }

  answer(): Promise<void> {
    if (this.state === 'ringing') {
      if (this.invitation?.accept()) this.activate();
      else this.end({ reason: 'cancelled' });
    }
    return this.state === 'active' ? Promise.resolve() : Promise.reject(this.#notIn('ringing'));
  }

  ring(): void {
    if (this.state === 'ringing') this.invitation?.ring();
  }

  /** TS 24.379 6.2.3.2.1 and 6.2.3.2.2. */
  decline(status = 480): void {
    if (!(Number.isInteger(status) && status >= 400 && status < 700)) invalid('status', '400 to 699', status);
    this.refuse(status, status === 480 ? declined : undefined);
  }

  refuse(status: number, content?: SipContent, end: CallEnd = { reason: 'declined' }): void {
    if (this.state !== 'ringing') return;
    this.invitation?.refuse(status, content);
    this.end(end);
  }

  async hangUp(): Promise<void> {
    this.decline();
    await this.leave({ reason: 'local' });
  }

  leave(end: CallEnd): Promise<void> | undefined {
    if (!this.over) this.#left = this.sipSession?.leave();
    this.end(end);
    return this.#left;
  }

  async press({ priority }: { readonly priority?: number } = {}): Promise<void> {
    checkFloorPriority(priority);
    this.expectActive();
    await this.plane.press(priority ?? this.floorPriority);
    // Else a Floor Idle from before the grant would be reported after it.
    if (this.#held) await new Promise<void>((resolve) => this.#emitInOrder(resolve));
  }

  release(): void {
    this.plane.release();
  }

  askQueuePosition(): void {
    this.plane.askPosition();
  }

  send(frame: Uint8Array): boolean {
    return this.plane.send(frame);
  }

  play(frames: Frames, { signal }: { readonly signal?: AbortSignal } = {}): Promise<number> {
    return this.plane.play(frames, signal);
  }

  async talk(frames: Frames, options: Parameters<Call['talk']>[1] = {}): Promise<number> {
    const { signal } = options;
    const release = (): void => this.release();
    this.plane.expectNotPlaying();
    if (signal?.aborted) return 0;
    signal?.addEventListener('abort', release);
    try {
      await this.press(options);
      return await this.play(frames, options);
    } finally {
      signal?.removeEventListener('abort', release);
      if (!this.plane.playing) release();
    }
  }

  upgrade(priority: 'emergency' | 'imminent-peril', options: UpgradeOptions = {}): Promise<void> {
    return upgrade(this, priority, options);
  }

  downgrade({ cancelAlert = false }: { readonly cancelAlert?: boolean } = {}): Promise<void> {
    return downgrade(this, cancelAlert);
  }

  async watchParticipants(): Promise<readonly string[]> {
    this.expectActive();
    const { group, session } = this;
    if (!group || !session) throw new ClientError('invalid', 'Only a group call has a list of participants');
    this.#roster ??= new Roster(this.context.registration, group, session, (users) =>
      this.#emitInOrder(() => this.emit('participants', users)),
    );
    return this.#roster.watch();
  }

  expectActive(): SipSession {
    if (this.state !== 'active' || !this.sipSession) throw this.#notIn('active');
    return this.sipSession;
  }

  /** Set-up is complete: the media plane starts. */
  activate(request?: Parameters<Talk['start']>[1]): void {
    if (this.over || !this.sipSession) return;
    this.state = 'active';
    this.invitation = undefined;
    this.priority = standingPriority(this.context.emergencies.of(this.subject));
    if (this.direction === 'outgoing') this.#holdEvents();
    this.plane.start(this.sipSession.media, request);
    this.#emitInOrder(() => this.emit('active'));
    this.plane.catchUp();
  }

  end(end: CallEnd): void {
    if (this.over) return;
    const { calls, emergencies } = this.context;
    // If an outgoing call fails, `originate` resets the emergency states.
    const settles = this.state !== 'calling';
    this.state = 'ended';
    this.plane.stop();
    this.#roster?.stop();
    this.sipSession?.detach();
    calls.delete(this);
    if (settles && ![...calls].some(({ subject }) => subject === this.subject)) emergencies.callEnded(this.subject);
    this.#emitInOrder(() => {
      this.#end.resolve(end);
      this.emit('ended', end);
    });
  }

  emergencyStatesChanged(): void {
    const priority = standingPriority(this.context.emergencies.of(this.subject));
    if (priority === this.priority) return;
    this.priority = priority;
    if (this.state !== 'calling') this.#emitInOrder(() => this.emit('priority', priority));
  }

  /** The client has registered anew, perhaps at another server. */
  reconnected(): void {
    if (this.state !== 'active') return;
    if (this.sipSession && !this.preEstablished) void followNetwork(this.sipSession);
    this.#roster?.renew();
  }

  moved(): void {
    this.plane.moved();
    this.#emitInOrder(() => this.emit('moved'));
  }

  heard(speech: Speech): void {
    this.#emitInOrder(() => this.emit('speech', speech));
  }

  floorChanged(event: FloorEvent): void {
    this.#emitInOrder(() => this.emit('floor', event));
  }

  #holdEvents(): void {
    const held: (() => void)[] = (this.#held = []);
    setImmediate(() => {
      for (const emit of held) notify(emit);
      this.#held = undefined;
    });
  }

  #emitInOrder(emit: () => void): void {
    if (this.#held) this.#held.push(emit);
    else notify(emit);
  }

  #notIn(wanted: Call['state']): ClientError {
    return new ClientError('state', this.over ? 'The call has ended' : `The call is ${this.state}, not ${wanted}`);
  }
}
