import { performance } from 'node:perf_hooks';
import type { CommandSource } from '../../shared/actor/cluster.ts';
import { type HostPort, writeHostPort } from '../../shared/address/host-port.ts';
import { isWildcard } from '../../shared/address/ip.ts';
import type { LinksAnswer, LinksQuestion } from '../../shared/messages/link.ts';
import type { FloorReport, MediaCommand } from '../../shared/messages/media.ts';
import { type Clock, monotonicClock } from '../../shared/time/clock.ts';
import { spareDescriptors } from './descriptors.ts';
import type { MainThread, MediaConfig, MediaContext } from './context/context.ts';
import { Counters } from './context/counters.ts';
import type { Link } from './context/link.ts';
import { MessageTracer } from './context/message-tracer.ts';
import { PacketBudget } from './context/packet-budget.ts';
import { type Headroom, ThreadLoad, type ThreadTimes } from './context/thread-load.ts';
import { Transcoders } from './context/transcoders.ts';
import { Drain } from './drain.ts';
import type { FloorState } from './floor/control.ts';
import { FloorTimer } from './floor/timer.ts';
import { MediaNode } from './media-node.ts';
import type { Readings } from './metrics.ts';
import { SharedRoom } from './room.ts';
import { Port } from './udp/port.ts';
import { PortPool } from './udp/port-pool.ts';
import { Sender } from './udp/sender.ts';
import { loadSendmmsg, type Sendmmsg } from './udp/sendmmsg.ts';

export interface SpeechSettings {
  readonly node: string;
  readonly config: MediaConfig;
  readonly trunkSecret: Uint8Array;
  /** Of a `SharedRoom`. */
  readonly room: SharedArrayBuffer;
}

const longestSweep = 1000;

const headroomMessages: Record<Headroom, string> = {
  any: 'the speech thread has time again',
  'small-calls': 'the speech thread is busy with large calls: no ordinary one may grow on this node',
  emergencies: 'the speech thread is busy: this node admits only emergencies',
};

/** The sockets, floor control and speech of a media node. Its methods are what the main thread can ask of it. */
export class SpeechThread {
  readonly #context: MediaContext;
  readonly #trunkPort: Port;
  readonly #mediaNode: MediaNode;
  readonly #room: SharedRoom;
  readonly #load: ThreadLoad;
  readonly #drain: Drain;
  readonly #sweeps: FloorTimer;
  readonly #whenEmpty: (() => void)[] = [];
  #overloadDrops = 0;

  /** Throws an error that is ready to print if the trunk's port cannot be bound. */
  constructor({ node, config, trunkSecret, room }: SpeechSettings, given: Clock, main: Link<MainThread>) {
    const clock = monotonicClock(given);
    const settings = config.media;
    const onError = (error: unknown): void =>
      main.send('log', 'error', { err: error }, 'the media node failed at a task');
    this.#trunkPort = bindTrunk(settings, onError);
    this.#context = {
      node,
      config,
      clock,
      main,
      pool: new PortPool(settings, clock, onError),
      sender: new Sender(nativeSends(this.#trunkPort, main)),
      budget: new PacketBudget(settings.maxPacketRate),
      counters: new Counters(),
      transcoders: new Transcoders((err) =>
        main.send('log', 'warn', { err }, "speech cannot be transcoded, so a listener's mode-set will not be kept"),
      ),
      tracer: new MessageTracer(clock, (parent, span) => main.sendLazily('span', parent, span)),
    };
    this.#mediaNode = new MediaNode(this.#context, this.#trunkPort, Buffer.from(trunkSecret));
    this.#room = new SharedRoom(room);
    this.#load = new ThreadLoad(config.node.maxUtilisation, this.#times());
    this.#drain = new Drain(clock, () => this.#mediaNode.drainables());
    this.#sweeps = new FloorTimer(clock);
    const sweepInterval = Math.min(longestSweep, settings.auditInterval, settings.consentTimeout);
    this.#sweeps.repeat(sweepInterval, Infinity, () => this.#sweep());
    this.#changed();
  }

  trunkAddress(): HostPort {
    const { config, pool } = this.#context;
    const { address, trunkAddress } = config.media;
    return { address: trunkAddress ?? (isWildcard(address) ? pool.address : address), port: this.#trunkPort.number };
  }

  handle(command: MediaCommand, from: CommandSource, floor?: FloorState): void {
    this.#mediaNode.handle(command, from, floor);
    this.#changed();
  }

  /** Counted on this thread, so that no port opens meanwhile. `isShort`: `limit` is too low for the whole range. */
  limitDescriptors(limit: number): { spare: number; isShort: boolean } {
    const spare = spareDescriptors(limit);
    const isShort = this.#context.pool.limitDescriptors(spare);
    this.#changed();
    return { spare, isShort };
  }

  floors(conference: unknown): FloorReport[] {
    return this.#mediaNode.floors(conference);
  }

  links(question: LinksQuestion): LinksAnswer {
    return this.#mediaNode.links(question);
  }

  readings(): Readings {
    return { counters: this.#context.counters, levels: this.#mediaNode.levels() };
  }

  /** Resolves once every call has left. */
  drain(): Promise<void> {
    this.#drain.begin(this.#context.config.media.drainPatience);
    return new Promise((resolve) => (this.#mediaNode.isEmpty ? resolve() : this.#whenEmpty.push(resolve)));
  }

  async stop(): Promise<void> {
    this.#sweeps.stop();
    this.#drain.stop();
    this.#mediaNode.close();
    this.#changed();
    await Promise.all([this.#context.pool.close(), this.#trunkPort.close()]);
  }

  #sweep(): void {
    const { counters, main } = this.#context;
    const packets = counters.dropped.overload - this.#overloadDrops;
    this.#overloadDrops += packets;
    if (packets > 0)
      main.send('log', 'warn', { packets }, 'speech was dropped, as this node sends less than media.maxPacketRate');
    this.#measureLoad();
    this.#mediaNode.sweep();
    this.#changed();
  }

  #measureLoad(): void {
    if (!this.#load.update(this.#times())) return;
    const { headroom } = this.#load;
    const { budget, main } = this.#context;
    budget.headroom = headroom;
    main.send('log', headroom === 'any' ? 'info' : 'warn', { listeners: budget.expected }, headroomMessages[headroom]);
  }

  #times(): ThreadTimes {
    const { active, idle } = performance.eventLoopUtilization();
    return { active, idle, backlog: this.#context.sender.backlogTime };
  }

  #changed(): void {
    this.#room.write(this.#context);
    if (this.#whenEmpty.length > 0 && this.#mediaNode.isEmpty)
      for (const resolve of this.#whenEmpty.splice(0)) resolve();
  }
}

/** This is also where a `media.address` that the machine does not have shows. */
function bindTrunk({ address, trunkPort: port }: MediaConfig['media'], onError: (error: unknown) => void): Port {
  try {
    return new Port(address, port, onError);
  } catch (cause) {
    const where = writeHostPort({ address, port });
    const { code } = cause as NodeJS.ErrnoException;
    throw new Error(`Cannot bind ${where} (${code}): check media.address and media.trunkPort`, { cause });
  }
}

function nativeSends(sample: Port, main: Link<MainThread>): Sendmmsg | undefined {
  try {
    return loadSendmmsg(sample);
  } catch (error) {
    const [reason] = (error as Error).message.split('\n');
    main.send('log', 'warn', { reason }, 'sendmmsg is not available, so speech is sent through dgram at a higher cost');
    return undefined;
  }
}
