import type { LRUCache } from 'lru-cache';
import type { TraceContext } from '../../../shared/actor/trace.ts';
import { legKeyOf } from '../../../shared/messages/leg.ts';
import type { LinkReport } from '../../../shared/messages/link.ts';
import type { ConferenceEvent, ConferenceRules, Ports, Remote } from '../../../shared/messages/media.ts';
import type { MediaContext } from '../context/context.ts';
import type { Owner } from '../context/owner.ts';
import { PacketLoad } from '../context/packet-budget.ts';
import type { PortPair } from '../udp/port-pool.ts';
import { SendQueue } from '../udp/send-queue.ts';
import { Endpoint } from './endpoint.ts';
import type { Path, PathListener } from './path.ts';
import { canSharePorts, SharedPair } from './shared-pair.ts';
import { SharingTrial, trialFrom, trialSize } from './sharing-trial.ts';
import type { Speech } from './speech.ts';

export interface CallPortsContext extends MediaContext {
  /** By leg key: clients that could not share ports in an earlier call, and so are not offered shared ones again. */
  readonly needOwnPorts: LRUCache<string, true>;
}

/** The limits at which a participant is refused, by their names in the metrics. */
export const shortages = {
  'media-ports': 'every port of media.ports is in use, or no file descriptor is left',
  'media-capacity': 'the node is at media.maxPacketRate',
  'media-busy': 'the speech thread is busier than node.maxUtilisation',
} as const;
type Shortage = keyof typeof shortages;

/** The owner invites the first members while it has yet to read the ports of the last. */
const portsPerEvent = 250;

/** The endpoints that one call has on this node. The call's conference may be here, or on another node. */
export class CallPorts {
  readonly id: string;
  readonly owner: Owner<ConferenceEvent>;
  readonly queue: SendQueue;
  rules: ConferenceRules;
  heardAt: number;
  readonly #context: CallPortsContext;
  /** Of participants that have joined, and reserved for those that have not. */
  readonly #endpoints = new Map<string, Endpoint>();
  readonly #sharing = new Map<Endpoint, string>();
  /** Invitees on the shared pair. The pool keeps a pair for each, in case its answer shows that it is behind a NAT. */
  readonly #promised = new Set<Endpoint>();
  readonly #load: PacketLoad;
  #shared: SharedPair | undefined;
  #trial: SharingTrial | undefined;
  #talked = false;
  /** So that a frame for many listeners is noted once. */
  #lastSpeech: Speech | undefined;

  constructor(context: CallPortsContext, id: string, owner: Owner<ConferenceEvent>, rules: ConferenceRules) {
    this.id = id;
    this.owner = owner;
    this.rules = rules;
    this.queue = new SendQueue(context.sender);
    this.heardAt = context.clock.now();
    this.#context = context;
    this.#load = new PacketLoad(context.budget);
  }

  get links(): [leg: string, LinkReport][] {
    return [...this.#endpoints].flatMap(([id, { link }]) => (link ? [[id, link]] : []));
  }

  get sharing(): number {
    return this.#sharing.size;
  }

  /** Reports `failed` for those that there is no room for, then `reserved` for the others. */
  reserve(participants: readonly string[], exclusive: readonly string[], trace: TraceContext | undefined): void {
    if (participants.length === 0) return;
    this.#load.activate(this.#context.clock.now());
    const own = new Set(exclusive);
    const isLarge = this.#isLarge(participants.length);
    const reserved: string[] = [];
    const refused = new Map<Shortage, string[]>();
    for (const id of participants) {
      const share = isLarge && !own.has(id) && !this.#context.needOwnPorts.has(legKeyOf(id));
      const outcome = this.#endpoints.get(id) ?? this.#add(id, share ? 'promised' : 'own');
      if (outcome instanceof Endpoint) reserved.push(id);
      else if (!refused.get(outcome)?.push(id)) refused.set(outcome, [id]);
    }
    for (const [shortage, ids] of refused) this.#refuse(ids, shortage, trace);
    if (this.#promised.size > trialFrom && !this.#trial) {
      const rest = reserved.splice(trialSize);
      this.#trial = new SharingTrial(this.#context.clock, (share) => {
        for (const id of share ? [] : rest) this.#moveInvitee(id);
        this.#report(rest, trace);
      });
    }
    this.#report(reserved, trace);
  }

  /**
   * The endpoint for a participant whose SDP is known: the one reserved for it, or a new one. If that SDP rules out the
   * shared ports that it was offered, `reserved` reports its own. Undefined, and reported as `failed`, if there is no room.
   */
  endpointFor(id: string, remote: Remote, trace?: TraceContext): Endpoint | undefined {
    const canShare = canSharePorts(remote) && !remote.internal;
    const endpoint = this.#endpoints.get(id) ?? this.#add(id, canShare && this.#isLarge(1) ? 'shared' : 'own');
    if (!(endpoint instanceof Endpoint)) return void this.#refuse([id], endpoint, trace);
    if (!this.#sharing.has(endpoint)) return endpoint;
    if (this.#promised.has(endpoint)) this.#trial?.answered(canShare);
    if (!canShare) return this.#separate(endpoint, trace) ? endpoint : undefined;
    this.#cancelPromise(endpoint);
    this.#shared?.set(endpoint, remote);
    return endpoint;
  }

  /** For a conference on another node. Undefined if the participant has no ports here. */
  attach(id: string, remote: Remote, far: PathListener): { path: Path; isLive: () => boolean } | undefined {
    const endpoint = this.#endpoints.has(id) ? this.endpointFor(id, remote) : undefined;
    if (!endpoint) return undefined;
    const listener: PathListener = {
      ...far,
      speech: (packet, format) => {
        this.noteSpeech();
        far.speech(packet, format);
      },
    };
    const isLive = (): boolean => endpoint.listener === listener;
    endpoint.listener = listener;
    endpoint.expect(remote);
    const path: Path = {
      sendSpeech: (speech) => {
        if (!isLive()) return;
        if (speech !== this.#lastSpeech) this.noteSpeech();
        this.#lastSpeech = speech;
        endpoint.sendSpeech(speech);
      },
      sendControl: (packet) => (isLive() ? endpoint.sendControl(packet) : undefined),
      close: () => {
        if (isLive()) endpoint.listener = undefined;
      },
    };
    return { path, isLive };
  }

  endpointOf(id: string): Endpoint | undefined {
    return this.#endpoints.get(id);
  }

  release(id: string): void {
    const endpoint = this.#endpoints.get(id);
    if (!endpoint) return;
    this.#endpoints.delete(id);
    this.#load.setListeners(this.#endpoints.size);
    this.#stopSharing(endpoint);
    endpoint.close();
  }

  close(): void {
    for (const id of this.#endpoints.keys()) this.release(id);
    this.#trial?.stop();
    this.#shared?.close();
  }

  noteSpeech(): void {
    this.#talked = true;
    this.heardAt = this.#context.clock.now();
    this.#load.activate(this.heardAt);
  }

  hasTalked(): boolean {
    const talked = this.#talked;
    this.#talked = false;
    return talked || this.queue.delay > 0;
  }

  reportPause(): void {
    this.owner.tellIfIdle({ conference: this.id, event: 'pause' });
  }

  sweep(now: number): void {
    this.#load.sweep(now);
  }

  get #isUrgent(): boolean {
    return this.rules.priority !== 'normal';
  }

  #isLarge(joining: number): boolean {
    const { sharePorts = false, expectedSize = 0 } = this.rules;
    return (
      sharePorts && Math.max(expectedSize, this.#endpoints.size + joining) >= this.#context.config.media.sharePortsFrom
    );
  }

  #add(id: string, ports: 'own' | 'shared' | 'promised'): Endpoint | Shortage {
    const { pool } = this.#context;
    if (!this.#load.admitsOneMore(this.#isUrgent)) return 'media-capacity';
    if (!this.#isUrgent && this.#load.findsThreadBusy) return 'media-busy';
    const pair = ports === 'own' ? pool.take(this.#isUrgent) : this.#sharedPair();
    if (!pair || (ports === 'promised' && !pool.promise(this.#isUrgent))) return 'media-ports';
    const endpoint = new Endpoint(this.#context, pair, this.queue);
    this.#endpoints.set(id, endpoint);
    this.#load.setListeners(this.#endpoints.size);
    if (ports !== 'own') this.#sharing.set(endpoint, id);
    if (ports === 'promised') this.#promised.add(endpoint);
    return endpoint;
  }

  #sharedPair(): PortPair | undefined {
    const pair = this.#shared ? undefined : this.#context.pool.take(this.#isUrgent);
    if (pair) this.#shared = new SharedPair(this.#context, pair, (endpoint) => this.#separate(endpoint));
    return this.#shared?.pair;
  }

  #report(participants: readonly string[], trace: TraceContext | undefined): void {
    for (let from = 0; from < participants.length; from += portsPerEvent) {
      const ports: Record<string, Ports> = {};
      for (const id of participants.slice(from, from + portsPerEvent)) {
        const endpoint = this.#endpoints.get(id);
        if (endpoint) ports[id] = endpoint.ports;
      }
      this.owner.tell({ conference: this.id, event: 'reserved', ports }, trace);
    }
  }

  /** Before its ports have been reported, an invitee can leave the shared pair at no cost. */
  #moveInvitee(id: string): void {
    const endpoint = this.#endpoints.get(id);
    if (endpoint && this.#promised.has(endpoint)) this.#takeOwnPorts(endpoint);
  }

  #takeOwnPorts(endpoint: Endpoint): boolean {
    const pair = this.#context.pool.take(this.#cancelPromise(endpoint) || this.#isUrgent);
    if (!pair) return false;
    this.#stopSharing(endpoint);
    endpoint.moveTo(pair);
    return true;
  }

  /** Moves a participant from the shared pair to ports of its own. False if none are left. */
  #separate(endpoint: Endpoint, trace?: TraceContext): boolean {
    const id = this.#sharing.get(endpoint);
    if (id === undefined) return true;
    this.#context.needOwnPorts.set(legKeyOf(id), true);
    const moved = this.#takeOwnPorts(endpoint);
    if (moved) this.#report([id], trace);
    else this.#refuse([id], 'media-ports', trace);
    return moved;
  }

  #stopSharing(endpoint: Endpoint): void {
    this.#cancelPromise(endpoint);
    this.#sharing.delete(endpoint);
    this.#shared?.delete(endpoint);
  }

  #cancelPromise(endpoint: Endpoint): boolean {
    const wasPromised = this.#promised.delete(endpoint);
    if (wasPromised) this.#context.pool.cancelPromise();
    return wasPromised;
  }

  #refuse(participants: readonly string[], shortage: Shortage, trace: TraceContext | undefined): void {
    this.#context.main.sendLazily('limitReached', shortage);
    this.owner.tell(
      { conference: this.id, event: 'failed', participants, reason: shortages[shortage], full: true },
      trace,
    );
  }
}
