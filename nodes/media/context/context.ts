import type { TraceContext } from '../../../shared/actor/trace.ts';
import type { HostPort } from '../../../shared/address/host-port.ts';
import type { Config } from '../../../shared/config/config.ts';
import type { Address } from '../../../shared/messages/address.ts';
import type { PlatformEvent } from '../../../shared/messages/events.ts';
import type { ConferenceEvent, EndpointEvent, FloorReport } from '../../../shared/messages/media.ts';
import type { TalkerLocated } from '../../../shared/messages/units.ts';
import type { LinkQuality } from '../../../shared/rtp/rtcp-session.ts';
import type { EventContext } from '../../../shared/telemetry/events.ts';
import type { Span } from '../../../shared/telemetry/telemetry.ts';
import type { Clock } from '../../../shared/time/clock.ts';
import type { FloorEvent, FloorState } from '../floor/control.ts';
import type { PortPool } from '../udp/port-pool.ts';
import type { Sender } from '../udp/sender.ts';
import type { Counters } from './counters.ts';
import type { Link } from './link.ts';
import type { MessageTracer } from './message-tracer.ts';
import type { PacketBudget } from './packet-budget.ts';
import type { Transcoders } from './transcoders.ts';

/** What the speech thread asks of the main thread, which has the cluster and the telemetry. */
export interface MainThread {
  /** Logs a failure to deliver. */
  tell(owner: Address, event: ConferenceEvent | EndpointEvent, trace: TraceContext | undefined): void;
  /** Rejects if the owner cannot be reached. */
  deliver(owner: Address, event: ConferenceEvent | EndpointEvent): Promise<void>;
  trunkAddressOf(node: string): HostPort | undefined;
  /** To the talker's own actor. Best effort. */
  locateTalker(message: TalkerLocated): void;
  publishFloor(report: FloorReport): void;
  backUpFloor(conference: string, state: FloorState): void;
  /** To `telemetry.events`. A Buffer in the event arrives as a Uint8Array. */
  emit(event: PlatformEvent, context: EventContext): void;
  countFloorEvent(event: FloorEvent): void;
  observeLink(direction: 'in' | 'out', quality: LinkQuality): void;
  limitReached(limit: string): void;
  span(parent: TraceContext, span: Span): void;
  log(level: 'info' | 'warn' | 'error', fields: object, message: string): void;
}

export type MediaConfig = Pick<Config, 'domain' | 'media' | 'floor' | 'node'>;

/** What all the conferences and endpoints of a media node share. */
export interface MediaContext {
  /** This node's name in the cluster. */
  readonly node: string;
  readonly config: MediaConfig;
  readonly clock: Clock;
  readonly main: Link<MainThread>;
  readonly pool: PortPool;
  readonly sender: Sender;
  readonly budget: PacketBudget;
  readonly counters: Counters;
  readonly transcoders: Transcoders;
  readonly tracer: MessageTracer;
}
