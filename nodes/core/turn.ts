import type { Directory } from '../../shared/actor/directory.ts';
import type { Step, TraceContext } from '../../shared/actor/trace.ts';
import type { MediaNodeRoom, Table, Turn } from '../../shared/actor/turn.ts';
import { edgeDestination, mediaDestination, shardDestination } from '../../shared/cluster/packet.ts';
import { shardNames } from '../../shared/cluster/store.ts';
import type { Config } from '../../shared/config/config.ts';
import { type ActorKind, type Address, keyLength, kindOf, shardOf } from '../../shared/messages/address.ts';
import type { EdgeCommand } from '../../shared/messages/edge.ts';
import type { PlatformEvent } from '../../shared/messages/events.ts';
import { type ActorMessage, groupNamedBy, type TimerName } from '../../shared/messages/index.ts';
import type { MediaCommand } from '../../shared/messages/media.ts';
import type { Listing } from '../../shared/messages/operator.ts';
import { toIdentity } from '../../shared/sip/identity.ts';
import type { EventContext } from '../../shared/telemetry/events.ts';
import { timeOfDay } from '../../shared/time/clock.ts';
import type { ActorState, ActorStates } from './actor-states.ts';
import type { Host } from './host.ts';
import { TurnTable } from './table.ts';
import { storedTimerName } from './timer-name.ts';

export interface Effect {
  readonly destination: string;
  /** Whom a message is for, or whom a command is from. */
  readonly actor: Address;
  readonly body: unknown;
  readonly trace: TraceContext | undefined;
}

/** What the record of recent calls is searched by. */
type Subject = {
  'mcptt.actor': Address;
  'mcptt.user': string | undefined;
  'mcptt.group': string | undefined;
  /** Whom a client's request lists, separated by spaces. */
  'mcptt.callee': string | undefined;
  'mcptt.call': string | undefined;
};

/** Collects what an actor does. None of it takes effect before `apply`. */
export class HostedTurn implements Turn {
  readonly self: Address;
  readonly now: number;
  readonly config: Config;
  readonly directory: Directory;
  trace: TraceContext | undefined;
  readonly effects: Effect[] = [];
  answer: unknown;
  events: { readonly event: PlatformEvent; readonly context: EventContext }[] | undefined;
  publications: (readonly [topic: string, message: unknown])[] | undefined;
  readonly #host: Host;
  readonly #message: ActorMessage;
  readonly #state: ActorState | undefined;
  readonly #tables = new Map<string, TurnTable<object>>();
  #timers: Map<string, number | undefined> | undefined;
  #listings: Map<Listing, boolean> | undefined;
  #watching: readonly string[] | undefined;
  #subject: Subject | undefined;
  #call: string | undefined;
  #spans: (TraceContext | undefined)[] | undefined;

  constructor(host: Host, self: Address, state: ActorState | undefined, message: ActorMessage, trace?: TraceContext) {
    this.self = self;
    this.now = timeOfDay(host.clock);
    this.config = host.config;
    this.directory = host.directory;
    this.trace = trace;
    this.#host = host;
    this.#message = message;
    this.#state = state;
  }

  get congested(): boolean {
    return this.#host.storeUsage.isNearlyFull || this.#host.cluster.congested();
  }

  table<Row extends object>(name: string): Table<Row> {
    let table = this.#tables.get(name);
    if (!table) {
      if (name.includes(' ')) throw new RangeError(`"${name}" cannot name a table: it has a space`);
      this.#tables.set(name, (table = new TurnTable(this.#state?.tables.get(name))));
    }
    return table as unknown as Table<Row>;
  }

  random(): string {
    return this.#host.cluster.random(8);
  }

  token(): string {
    return this.#host.cluster.tokens.mint(this.self);
  }

  ownerOf(token: string): Address | undefined {
    return this.#host.cluster.tokens.ownerOf(token);
  }

  spawn<Kind extends ActorKind>(kind: Kind): Address<Kind> {
    return `${kind}.${shardNames[shardOf(this.self)]}${this.#host.cluster.random(keyLength / 2 - 1)}`;
  }

  send(to: Address, message: ActorMessage): void {
    this.effects.push({ destination: shardDestination(shardOf(to)), actor: to, body: message, trace: this.trace });
  }

  edge(command: EdgeCommand): void {
    const { edge } = command.type === 'respond' ? command.transaction.flow : command.flow;
    this.effects.push({ destination: edgeDestination(edge), actor: this.self, body: command, trace: this.trace });
  }

  media(node: string, command: MediaCommand): void {
    if ('conference' in command) this.#call = command.conference;
    this.effects.push({ destination: mediaDestination(node), actor: this.self, body: command, trace: this.trace });
  }

  reply(value: unknown): void {
    this.answer = value;
  }

  setTimer(timer: TimerName, delay: number, key?: string): void {
    const name = storedTimerName(timer, key);
    if (Number.isNaN(delay)) throw new RangeError(`the delay of the timer "${name}" is not a number`);
    (this.#timers ??= new Map()).set(
      name,
      Math.min(this.#host.clock.now() + Math.max(0, delay), Number.MAX_SAFE_INTEGER),
    );
  }

  clearTimer(timer: TimerName, key?: string): void {
    const name = storedTimerName(timer, key);
    if (this.#timers?.has(name) || this.#state?.timers?.has(name)) (this.#timers ??= new Map()).set(name, undefined);
  }

  timeLeft(timer: TimerName, key?: string): number | undefined {
    const name = storedTimerName(timer, key);
    const dueAt = this.#timers?.has(name) ? this.#timers.get(name) : this.#state?.timers?.get(name)?.dueAt;
    return dueAt === undefined ? undefined : dueAt - this.#host.clock.now();
  }

  pickMedia(): string | undefined {
    const { router, random } = this.#host.cluster;
    return router.pickMedia(random);
  }

  mediaNodes(): readonly MediaNodeRoom[] {
    return this.#host.cluster.router.mediaNodes();
  }

  watchMedia(...nodes: (string | undefined)[]): void {
    this.#watching = nodes.filter((node) => node !== undefined);
  }

  list(listing: Listing, listed: boolean): void {
    if (this.#listings || listed !== (this.#state?.listings.includes(listing) ?? false)) {
      (this.#listings ??= new Map()).set(listing, listed);
    }
  }

  procedure(clause: string): Step[] {
    const steps: Step[] = [];
    if (this.trace === undefined) return steps;
    const attributes = (this.#subject ??= subjectOf(this.self, this.#message));
    this.trace = this.#host.telemetry.tracer.span(this.trace, { name: clause, role: 'core', attributes, steps });
    (this.#spans ??= []).push(this.trace);
    return steps;
  }

  emit(event: PlatformEvent): void {
    (this.events ??= []).push({ event, context: { at: this.now, trace: this.trace } });
  }

  publish(topic: string, message: unknown): void {
    (this.publications ??= []).push([topic, message]);
  }

  limitReached(limit: string): void {
    this.#host.telemetry.limitReached(limit);
  }

  notUnderstood(what: string): void {
    this.#host.telemetry.notUnderstood(kindOf(this.self), what);
  }

  apply(states: ActorStates): void {
    if (this.#subject) this.#subject['mcptt.call'] = this.#call;
    this.#spans?.reverse().forEach((span) => this.#host.telemetry.tracer.end(span));
    let actor = this.#state;
    this.#tables.forEach((table, name) => {
      table.forEachChange((key, row) => states.setRow((actor ??= states.create(this.self)), name, key, row));
    });
    this.#timers?.forEach((dueAt, name) => states.setTimer((actor ??= states.create(this.self)), name, dueAt));
    if (!actor) return;
    const existing = actor;
    if (this.#watching) states.watch(existing, this.#watching);
    this.#listings?.forEach((listed, listing) => states.list(existing, listing, listed));
    states.removeIfEmpty(existing);
  }
}

const maxCalleesTraced = 16;

function subjectOf(actor: Address, message: ActorMessage): Subject {
  const invitation = message.type === 'leg' && message.event.kind === 'invite' ? message.event : undefined;
  const sender = message.type === 'request' ? message.sender?.user : invitation?.caller;
  const user = message.type === 'sip-request' ? message.sender : 'user' in message ? message.user : sender;
  const group = groupNamedBy(actor, message);
  const listed = message.type === 'sip-request' ? message.content.recipients : invitation?.content.recipients;
  const callee = listed
    ?.slice(0, maxCalleesTraced)
    .flatMap(({ uri }) => toIdentity(uri) ?? [])
    .join(' ');
  return {
    'mcptt.actor': actor,
    'mcptt.user': user,
    'mcptt.group': group,
    'mcptt.callee': callee,
    'mcptt.call': undefined,
  };
}
