import { randomInt } from 'node:crypto';
import type { TraceContext } from '../../../shared/actor/trace.ts';
import { ControlPacketError } from '../../../shared/floor/app-packet.ts';
import { type CallMessage, callMessages, encodeCallMessage } from '../../../shared/floor/call-message.ts';
import type { LinkReport } from '../../../shared/messages/link.ts';
import type { Connect, Disconnect, EndpointEvent, Remote } from '../../../shared/messages/media.ts';
import type { MediaContext } from '../context/context.ts';
import type { Owner } from '../context/owner.ts';
import { PacketLoad } from '../context/packet-budget.ts';
import type { PortPair } from '../udp/port-pool.ts';
import { SendQueue } from '../udp/send-queue.ts';
import { CallControl } from './call-control.ts';
import { Endpoint } from './endpoint.ts';
import { IceLite } from './ice-lite.ts';
import type { Path, PathListener } from './path.ts';

const rememberedCalls = 8;

/** The media side of a pre-established session: an endpoint with ICE and call control, which calls attach to in turn. */
export class PreEstablished {
  readonly id: string;
  readonly owner: Owner<EndpointEvent>;
  readonly #context: MediaContext;
  readonly #ice = { audio: new IceLite(), floor: new IceLite() };
  readonly #endpoint: Endpoint;
  readonly #callControl: CallControl;
  readonly #load: PacketLoad;
  readonly #ssrc = randomInt(2 ** 32);
  /** Calls that have ended. Their conferences are told so by another actor, and may still try to attach. */
  readonly #ended: string[] = [];
  #attached: { readonly call: string; readonly listener: PathListener } | undefined;
  #party = 'client';
  #trace: TraceContext | undefined;
  #silentSince: number | undefined;
  #talked = false;
  /** Since the last sweep. */
  #sentSpeech = false;

  constructor(context: MediaContext, id: string, owner: Owner<EndpointEvent>, pair: PortPair) {
    this.id = id;
    this.owner = owner;
    this.#context = context;
    this.#endpoint = new Endpoint(context, pair, new SendQueue(context.sender), this.#ice);
    this.#load = new PacketLoad(context.budget);
    this.#callControl = new CallControl({
      clock: context.clock,
      settings: context.config.floor,
      send: (message) => this.#send(message),
      outcome: (call, outcome) => owner.tell({ endpoint: id, event: 'connect-outcome', call, outcome }, this.#trace),
    });
    this.#endpoint.onCallControl = (message) => {
      context.tracer.message(this.#trace, this.#party, 'in', callMessages[message.type].title);
      this.#callControl.receive(message);
    };
    this.#endpoint.listener = {
      speech: (packet, format) => this.#callListener()?.speech(packet, format),
      floor: (message, ssrc) => this.#callListener()?.floor(message, ssrc),
      relatched: (stream) => {
        if (stream === 'floor') this.#callControl.resendState();
        this.#attached?.listener.relatched(stream);
      },
    };
  }

  /** Of the call that it carries, by that call's leg. */
  get link(): [leg: string, LinkReport] | undefined {
    const { link } = this.#endpoint;
    return this.#attached && link && [this.#attached.call, link];
  }

  get heardAt(): number {
    return this.#endpoint.heardAt;
  }

  open(remote: Remote | undefined, trace: TraceContext | undefined): void {
    const { ports } = this.#endpoint;
    if (remote) {
      if (this.#endpoint.expect(remote)) this.#endpoint.listener?.relatched('floor');
      this.#endpoint.receiveEarly();
    }
    const audio = this.#ice.audio.describe({ address: ports.address, port: ports.audio });
    const floor = this.#ice.floor.describe({ address: ports.address, port: ports.floor });
    this.owner.tell({ endpoint: this.id, event: 'endpoint-opened', ports, ice: { audio, floor } }, trace);
  }

  connect(call: string, connect: Connect, trace: TraceContext | undefined): void {
    this.#trace = trace;
    if (!this.#ended.includes(call)) this.#callControl.connect(call, connect);
  }

  endCall(call: string, disconnect: Disconnect | undefined, trace: TraceContext | undefined): void {
    if (!this.#ended.includes(call) && this.#ended.push(call) > rememberedCalls) this.#ended.shift();
    if (this.#attached?.call === call) this.#attached = undefined;
    this.#trace = trace ?? this.#trace;
    this.#callControl.end(call, disconnect);
  }

  /** Takes the place of any attachment before. Undefined if the call has ended here. */
  attach(call: string, party: string, listener: PathListener, queue: SendQueue): Path | undefined {
    if (this.#ended.includes(call)) return undefined;
    const attached = (this.#attached = { call, listener });
    this.#party = party;
    this.#endpoint.useQueue(queue);
    return {
      sendSpeech: (speech) => {
        if (this.#attached !== attached) return;
        this.#talked = this.#sentSpeech = true;
        this.#endpoint.sendSpeech(speech);
      },
      sendControl: (packet) => (this.#attached === attached ? this.#endpoint.sendControl(packet) : undefined),
      close: () => {
        if (this.#attached === attached) this.#attached = undefined;
      },
    };
  }

  carries(call: string): boolean {
    return this.#attached?.call === call;
  }

  hasTalked(): boolean {
    const talked = this.#talked;
    this.#talked = false;
    return talked;
  }

  reportPause(): void {
    this.owner.tellIfIdle({ endpoint: this.id, event: 'endpoint-pause' });
  }

  sweep(now: number): void {
    if (this.#sentSpeech) this.#load.activate(now);
    this.#load.setListeners(Number(this.#attached !== undefined && this.#sentSpeech));
    this.#sentSpeech = false;
    this.#checkConsent(now);
  }

  /** RFC 7675, seen from the side that sends no checks. Each silence is reported once. */
  #checkConsent(now: number): void {
    const { heardAt } = this;
    const connected = this.#ice.audio.connected || this.#ice.floor.connected;
    if (!connected || now - heardAt < this.#context.config.media.consentTimeout || this.#silentSince === heardAt)
      return;
    this.#silentSince = heardAt;
    this.owner.tell({ endpoint: this.id, event: 'endpoint-silent' });
  }

  close(): void {
    this.#attached = undefined;
    this.#load.setListeners(0);
    this.#callControl.stop();
    this.#endpoint.close();
  }

  /** Where a packet of the client's goes, if it is in a call. */
  #callListener(): PathListener | undefined {
    if (this.#attached) this.#talked = true;
    else this.#context.counters.dropped['no-call']++;
    return this.#attached?.listener;
  }

  #send(message: CallMessage): void {
    try {
      this.#endpoint.sendControl(encodeCallMessage(message, this.#ssrc));
      this.#context.tracer.message(this.#trace, this.#party, 'out', callMessages[message.type].title);
    } catch (error) {
      if (!(error instanceof ControlPacketError)) throw error;
      this.#context.main.send('log', 'warn', { reason: error.message }, 'a call control message cannot be written');
    }
  }
}
