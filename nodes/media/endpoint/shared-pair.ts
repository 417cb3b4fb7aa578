import type { HostPort } from '../../../shared/address/host-port.ts';
import { isAppPacket } from '../../../shared/floor/app-packet.ts';
import type { Remote } from '../../../shared/messages/media.ts';
import type { MediaContext } from '../context/context.ts';
import { FloorTimer } from '../floor/timer.ts';
import type { PortPair } from '../udp/port-pool.ts';
import type { Endpoint } from './endpoint.ts';
import type { StreamName } from './path.ts';

const bufferSize = 4 * 2 ** 20;
/** A client's first packets can overtake its SIP answer. An unknown source has this long to become a known one. */
const answerWait = 1000;
const maxUnknownSources = 256;

/** Whether a client can be recognised by the source of its packets: its SDP names the address of its signalling. */
export function canSharePorts({ audio, floor, source }: Remote): boolean {
  return audio.address === source && (!floor || floor.address === source);
}

const keyOf = (stream: StreamName | 'rtcp', { address, port }: HostPort): string => `${stream} ${address} ${port}`;

/**
 * One pair of ports for many participants of one call, so that one system call sends a frame to them all. A packet
 * counts only if it comes from the very address and port in one participant's SDP: nothing latches here. Participants
 * that cannot be told apart in this way are given to `separate`, to get ports of their own.
 */
export class SharedPair {
  readonly pair: PortPair;
  readonly #context: MediaContext;
  readonly #separate: (endpoint: Endpoint) => void;
  /** By address, and by the key of each stream. */
  readonly #index = new Map<string, Set<Endpoint>>();
  readonly #keys = new Map<Endpoint, string[]>();
  readonly #unknown = new Map<string, { readonly stream: StreamName; readonly address: string }>();
  readonly #timer: FloorTimer;

  constructor(context: MediaContext, pair: PortPair, separate: (endpoint: Endpoint) => void) {
    this.pair = pair;
    this.#context = context;
    this.#separate = separate;
    this.#timer = new FloorTimer(context.clock);
    for (const stream of ['audio', 'floor'] as const) {
      pair[stream].shared = true;
      pair[stream].setBufferSize(bufferSize);
      pair[stream].receiver = (datagram, source) => this.#receive(stream, datagram, source);
    }
  }

  /** Adds a participant, or replaces its addresses. */
  set(endpoint: Endpoint, { audio, floor, source, rtcpPort }: Remote): void {
    const keys = [source, keyOf('audio', audio), ...(floor ? [keyOf('floor', floor)] : [])];
    if (rtcpPort !== undefined) keys.push(keyOf('rtcp', { address: audio.address, port: rtcpPort }));
    this.delete(endpoint);
    this.#keys.set(endpoint, keys);
    for (const key of keys) this.#index.set(key, (this.#index.get(key) ?? new Set<Endpoint>()).add(endpoint));
  }

  delete(endpoint: Endpoint): void {
    for (const key of this.#keys.get(endpoint) ?? []) {
      const others = this.#index.get(key);
      if (others?.delete(endpoint) && others.size === 0) this.#index.delete(key);
    }
    this.#keys.delete(endpoint);
  }

  close(): void {
    this.#timer.stop();
    this.#context.pool.release(this.pair);
  }

  #receive(stream: StreamName, datagram: Buffer, source: HostPort): void {
    // The audio stream's RTCP comes to the floor port too, from the client's RTCP port.
    const isReport = stream === 'floor' && datagram.length > 0 && !isAppPacket(datagram);
    const key = keyOf(stream, source);
    const senders = this.#index.get(key) ?? (isReport ? this.#index.get(keyOf('rtcp', source)) : undefined);
    const [sender] = senders ?? [];
    if (sender && senders?.size === 1) return sender.receive(stream, datagram, source);
    this.#context.counters.dropped.stranger++;
    if (isReport || !this.#index.has(source.address) || this.#unknown.size >= maxUnknownSources) return;
    this.#unknown.set(key, { stream, address: source.address });
    if (!this.#timer.running) this.#timer.start(answerWait, () => this.#separateUnknown());
  }

  /** A source that several SDPs name may be any of them. One that none names may be anybody there who is unheard or may have moved. */
  #separateUnknown(): void {
    const ambiguous = new Set<Endpoint>();
    for (const [key, { stream, address }] of this.#unknown) {
      const named = this.#index.get(key);
      if (named?.size === 1) continue;
      for (const endpoint of named ?? this.#index.get(address) ?? [])
        if (named || !endpoint.isLatched(stream)) ambiguous.add(endpoint);
    }
    this.#unknown.clear();
    for (const endpoint of ambiguous) this.#separate(endpoint);
  }
}
