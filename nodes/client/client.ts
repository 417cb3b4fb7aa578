import { EventEmitter } from 'node:events';
import type { AnswerMode, Location } from '../../shared/bodies/documents.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { Affiliations } from './affiliations.ts';
import { ClientError } from './api/errors.ts';
import { notify } from './api/notify.ts';
import { checkChoice, checkLocation, type ClientOptions, readIdentity, readOptions } from './api/options.ts';
import type { Call, CallOptions, GroupCallOptions, PrivateCallOptions } from './call/call.ts';
import { CallControl, type ClientContext } from './call/control.ts';
import { originate } from './call/originate.ts';
import { type CallRequest, firstToAnswerRequest, groupRequest, privateRequest } from './call/request.ts';
import { receiveInvite } from './call/terminate.ts';
import { Configuration, type Device } from './documents/configuration.ts';
import type { GroupInfo } from './documents/xcap.ts';
import { receiveMessage, sendAlertMessage } from './emergency/alerts.ts';
import type { Alert } from './emergency/context.ts';
import { Emergencies } from './emergency/emergencies.ts';
import type { EmergencyStates } from './emergency/machines.ts';
import type { DataEvents } from './messaging/context.ts';
import type { OwnLocation } from './messaging/location.ts';
import type { Messages } from './messaging/messages.ts';
import type { OtherUsers } from './messaging/other-users.ts';
import { DataServices } from './messaging/services.ts';
import { type PreEstablishedSession, SessionControl } from './pre-established/session.ts';
import { GroupKeys } from './security/group-keys.ts';
import type { Keyring } from './security/keyring.ts';
import { publishSettings } from './service-settings.ts';
import type { Incoming } from './sip/exchange.ts';
import { allowedMethods } from './sip/headers.ts';
import { within } from './sip/pause.ts';
import { Registration } from './sip/registration.ts';
import type { Send } from './sip/subscription.ts';
import { UserAgent } from './sip/user-agent.ts';

/** How long `close` waits for its BYEs to be answered. */
const leavingWait = 2000;

export interface ClientEvents extends DataEvents {
  /** After `register()`, and each time the client has found its way back to a server. */
  registered: [];
  /** The client is registering again. Speech goes on meanwhile. */
  disconnected: [error: ClientError];
  /** An incoming call, before it is answered. */
  call: [call: Call];
  affiliations: [groups: readonly string[]];
  /** These two follow `watchConfiguration()`. */
  groups: [groups: readonly GroupInfo[]];
  devices: [devices: readonly Device[]];
  alert: [alert: Alert];
  /** The states of a group, or of private calls with a user, have changed, or somebody else has cleared `inEmergency`. */
  emergency: [subject: string, states: EmergencyStates];
  /** Something failed that no call of a method was waiting for. */
  warning: [error: ClientError];
}

/** An MCPTT client (TS 24.379 and TS 24.380) for one user. */
export class Client extends EventEmitter<ClientEvents> {
  readonly #context: ClientContext;
  readonly #affiliations: Affiliations;
  readonly #data: DataServices;
  readonly #send: Send = (outgoing) => this.#context.registration.request(outgoing);
  #answerMode: AnswerMode | undefined;
  #configuration: Configuration | undefined;
  #configured: Promise<void> | undefined;
  #keyring: Promise<Keyring> | undefined;
  #session: SessionControl | undefined;
  #registering: Promise<void> | undefined;
  #establishing: Promise<SessionControl> | undefined;
  #closing: Promise<void> | undefined;

  constructor(options: ClientOptions) {
    super();
    const settings = readOptions(options);
    const warn = (error: ClientError): void => notify(() => this.emit('warning', error));
    const agent = new UserAgent(settings, {
      request: (request) => this.#receive(request),
      connectionLost: (error) => registration.recover(error, true),
      warn,
    });
    const registration: Registration = new Registration(agent, {
      restore: (send) => this.#restore(send),
      audit: (send) => this.#affiliations.audit(send),
      registered: () => this.#registered(),
      disconnected: (error) => {
        this.#data.location.disconnected();
        notify(() => this.emit('disconnected', error));
      },
      warn,
    });
    this.#answerMode = settings.answerMode;
    this.#affiliations = new Affiliations(agent, {
      changed: (groups) => {
        this.#context.groupKeys?.follow(groups);
        notify(() => this.emit('affiliations', groups));
      },
      lapsed: () => registration.recover(new ClientError('unreachable', 'The affiliation subscription ended'), false),
    });
    this.#data = new DataServices({
      settings,
      registration,
      expectStarted: () => void this.#started(),
      inEmergency: () => this.inEmergency,
      affiliate: async (group) => void ((await this.#affiliations.expect(group)) || (await this.affiliate(group))),
      emit: (name, ...values) => notify(() => (this as EventEmitter).emit(name, ...values)),
      hasListener: (name) => this.listenerCount(name) > 0,
      warn,
    });
    this.#context = {
      settings,
      registration,
      emergencies: new Emergencies((subject) => this.#emergencyChanged(subject)),
      calls: new Set(),
      keyring: () => (this.#keyring ??= this.#openKeyring()),
      location: () => this.#data.location.current,
      groupKeys: settings.keys && new GroupKeys(registration, { keyring: () => this.#context.keyring(), warn }),
      answerMode: () => this.answerMode ?? 'auto',
      announce: (call) => {
        call.known = true;
        notify(() => this.emit('call', call));
      },
      alerted: (alert) => notify(() => this.emit('alert', alert)),
      warn,
    };
  }

  /** The MCPTT ID. */
  get user(): string {
    return this.#context.settings.user;
  }

  get registered(): boolean {
    return this.#context.registration.registered;
  }

  get affiliations(): readonly string[] {
    return this.#affiliations.groups;
  }

  /** The user's groups. Empty before `watchConfiguration()`. */
  get groups(): readonly GroupInfo[] {
    return this.#configuration?.groups.list ?? [];
  }

  /** Where the user is registered, this client included. Empty before `watchConfiguration()`. */
  get devices(): readonly Device[] {
    return this.#configuration?.devices ?? [];
  }

  /** As this client has set it or, after `watchConfiguration()`, as the server has it. */
  get answerMode(): 'auto' | 'manual' | undefined {
    return this.#answerMode ?? this.#configuration?.answerMode;
  }

  get calls(): readonly Call[] {
    return [...this.#context.calls].filter(({ known }) => known);
  }

  get location(): OwnLocation {
    return this.#data.location;
  }

  get messages(): Messages {
    return this.#data.messages;
  }

  get users(): OtherUsers {
    return this.#data.users;
  }

  get session(): PreEstablishedSession | undefined {
    return this.#session?.over ? undefined : this.#session;
  }

  get clientId(): string {
    return this.#context.settings.clientId;
  }

  /** The MCPTT emergency state. An emergency call or an alert sets it, and their cancellation clears it. */
  get inEmergency(): boolean {
    return this.#context.emergencies.own;
  }

  set inEmergency(value: boolean) {
    this.#context.emergencies.own = value;
  }

  emergencyStates(groupOrUser: string): EmergencyStates {
    return this.#context.emergencies.named(readIdentity('groupOrUser', groupOrUser));
  }

  /** Tries each server once. After a success, the client keeps itself registered until `close()`. */
  async register(): Promise<void> {
    if (this.#closing) throw new ClientError('state', 'The client has been closed');
    await (this.#registering ??= this.#start().finally(() => (this.#registering = undefined)));
  }

  /** Leaves every call, de-registers and frees the sockets. Never rejects. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  /** Subscribes to the user's documents, registrations and settings until `close()`. Resolves once `groups` is filled. */
  async watchConfiguration(): Promise<void> {
    const context = this.#started();
    this.#configuration ??= new Configuration(context.registration, {
      groups: (groups) => notify(() => this.emit('groups', groups)),
      devices: (devices) => notify(() => this.emit('devices', devices)),
      warn: (error) => context.warn(error),
    });
    await (this.#configured ??= this.#configuration.start().catch((error: unknown) => {
      this.#configured = undefined;
      throw error;
    }));
  }

  async affiliate(...groups: string[]): Promise<void> {
    await this.#changeAffiliations(groups, []);
  }

  async deaffiliate(...groups: string[]): Promise<void> {
    await this.#changeAffiliations([], groups);
  }

  async setAnswerMode(answerMode: 'auto' | 'manual'): Promise<void> {
    checkChoice('answerMode', answerMode ?? '', ['auto', 'manual']);
    await publishSettings(this.#started().registration.agent, answerMode, this.#send);
    this.#answerMode = answerMode;
  }

  async callGroup(group: string, options: GroupCallOptions = {}): Promise<Call> {
    return this.#call(groupRequest(group, options));
  }

  async callUser(user: string, options: PrivateCallOptions = {}): Promise<Call> {
    return this.#call(privateRequest(user, options));
  }

  /** Rings them all, and talks with the first who answers. */
  async callFirstToAnswer(users: readonly string[], options: CallOptions = {}): Promise<Call> {
    return this.#call(firstToAnswerRequest(users, options));
  }

  /** Goes back into a group call that this client was in. Refused with 404 if that call is over. */
  async rejoin(call: Call, options: CallOptions = {}): Promise<Call> {
    const session = call instanceof CallControl && call.group ? call.session : undefined;
    if (session === undefined) throw new ClientError('invalid', 'Only a group call that was set up can be rejoined');
    const type = call.type === 'chat' ? 'chat' : 'prearranged';
    return this.#call({ ...groupRequest(call.group, { encrypted: call.encrypted, ...options, type }), session });
  }

  /** From then on, calls in both directions use the session whenever it is free. */
  async preEstablish(): Promise<PreEstablishedSession> {
    if (this.session) return this.session;
    this.#establishing ??= SessionControl.establish(this.#started()).finally(() => (this.#establishing = undefined));
    const session = (this.#session = await this.#establishing);
    if (this.#closing) await session.release();
    return session;
  }

  async alert(group: string, { location }: { readonly location?: Location } = {}): Promise<void> {
    checkLocation(location);
    const subject = readIdentity('group', group);
    if (this.#closing || !this.#context.registration.started) await this.#registerForEmergency();
    await sendAlertMessage(this.#context, subject, { alert: true }, location ?? this.#data.location.current);
  }

  /** With `user`, cancels that user's alert. With `cancelEmergency`, ends the group's emergency too. */
  async cancelAlert(
    group: string,
    { user, cancelEmergency }: { readonly user?: string; readonly cancelEmergency?: boolean } = {},
  ): Promise<void> {
    const owner = readIdentity('user', user ?? this.user);
    const originatedBy = owner === this.user ? undefined : owner;
    const asked = { alert: false, originatedBy, emergency: cancelEmergency ? false : undefined };
    await sendAlertMessage(this.#started(), readIdentity('group', group), asked);
  }

  /** Ends a group's emergency or imminent peril from outside its call. */
  async cancelEmergency(group: string): Promise<void> {
    const subject = readIdentity('group', group);
    const peril = this.#context.emergencies.of(subject).imminentPeril === 'in-progress';
    await sendAlertMessage(this.#started(), subject, peril ? { imminentPeril: false } : { emergency: false });
  }

  async #call(request: CallRequest): Promise<Call> {
    const isEmergency = this.inEmergency || (request.priority ?? 'normal') !== 'normal';
    if (!isEmergency || this.#context.registration.started) this.#started();
    else await this.#registerForEmergency();
    const location = request.location ?? (isEmergency ? this.#data.location.current : undefined);
    return originate(this.#context, { ...request, location }, this.#session);
  }

  /** Resolves at the 200 to REGISTER. An attempt that was under way had no priority, so a failure gets a second one. */
  async #registerForEmergency(): Promise<void> {
    const bound = this.#context.registration.expedite();
    await Promise.race([bound, this.#registering?.catch(() => this.register()) ?? this.register()]);
  }

  #changeAffiliations(join: readonly string[], leave: readonly string[]): Promise<void> {
    const read = (groups: readonly string[]): Identity[] => groups.map((group) => readIdentity('group', group));
    this.#started();
    return this.#affiliations.change(read(join), read(leave), this.#send);
  }

  async #start(): Promise<void> {
    const { settings, registration } = this.#context;
    if (settings.protectSignalling && !registration.agent.protection) {
      const { SignallingProtection } = await import('./security/signalling.ts');
      registration.agent.protection = new SignallingProtection(await this.#context.keyring(), settings);
    }
    await registration.start();
  }

  #started(): ClientContext {
    if (this.#closing) throw new ClientError('state', 'The client has been closed');
    if (!this.#context.registration.started) throw new ClientError('state', 'The client is not registered');
    return this.#context;
  }

  async #restore(send: Send): Promise<void> {
    if (this.#answerMode) await publishSettings(this.#context.registration.agent, this.#answerMode, send);
    await this.#affiliations.restore(send);
  }

  #registered(): void {
    for (const call of this.#context.calls) call.reconnected();
    void this.#session?.reconnected();
    this.#data.location.restart();
    this.#configuration?.renew();
    this.#context.groupKeys?.renew();
    notify(() => this.emit('registered'));
  }

  #receive(request: Incoming): void {
    if (this.#closing) request.respond(480);
    else if (request.method === 'INVITE') void receiveInvite(this.#context, request);
    else if (request.method === 'MESSAGE') this.#receiveMessage(request);
    else request.respond(allowedMethods.includes(request.method) ? 481 : 405, { allow: allowedMethods });
  }

  #receiveMessage(request: Incoming): void {
    if (!this.#data.receive(request)) receiveMessage(this.#context, request);
  }

  #emergencyChanged(subject: Identity): void {
    this.#data.location.review();
    const { calls, emergencies } = this.#context;
    for (const call of calls) if (call.subject === subject) call.emergencyStatesChanged();
    notify(() => this.emit('emergency', subject, emergencies.named(subject)));
  }

  /** The cryptography is loaded only by a client that uses it. */
  async #openKeyring(): Promise<Keyring> {
    const { keys: source, user, clock } = this.#context.settings;
    if (!source) throw new ClientError('security', 'An encrypted call needs keys, and this client was given none');
    const { Keyring } = await import('./security/keyring.ts');
    return new Keyring({ user, source, clock });
  }

  async #close(): Promise<void> {
    const { registration, calls } = this.#context;
    const leaving = [...(this.#session ? [this.#session.release()] : []), ...[...calls].map((call) => call.hangUp())];
    if (registration.registered) await within(registration.agent, leavingWait, Promise.all(leaving));
    await registration.stop();
    this.#affiliations.stop();
    this.#configuration?.stop();
    this.#context.groupKeys?.stop();
    this.#data.location.stop();
    await registration.agent.close();
  }
}
