import { randomInt } from 'node:crypto';
import { decodeControlPackets } from '../../../shared/floor/control-packet.ts';
import type { Clock } from '../../../shared/time/clock.ts';
import { FloorTimer } from '../floor/timer.ts';
import type { Path, PathListener } from '../endpoint/path.ts';
import { formatOctet, formatOf, Speech } from '../endpoint/speech.ts';
import { type Attach, encodeTrunkPacket, type TrunkPacket, untouched } from './packet.ts';

export interface BranchContext {
  readonly clock: Clock;
  readonly node: string;
  send(packet: Buffer): void;
  /** The last participant has gone. */
  emptied(): void;
  /** The far node has never answered, as when a firewall stands between the two. */
  unreachable(): void;
}

interface Slot {
  readonly listener: PathListener;
  readonly attach: Buffer;
  readonly repeat: FloorTimer;
  sends: number;
}

const firstRepeat = 100;
const slowestRepeat = 1000;
/** Longer than the cluster takes to notice that the far node is dead. */
const answerTime = 10_000;

/** The conference's end of its one stream to another media node. */
export class Branch {
  readonly id = randomInt(2 ** 48 - 1);
  readonly #context: BranchContext;
  readonly #slots: (Slot | undefined)[] = [];
  readonly #firstAnswer: FloorTimer;
  #size = 0;
  /** Speech or a control packet, which leaves once for all the slots that it is for. */
  #pending: Speech | Buffer | undefined;
  /** One bit for each slot that is to get `#pending`. */
  #listeners = Buffer.alloc(0);
  /** The far node has reserved ports for a call, so its version is one that reads `control-out-many`. */
  #groupsControl = false;

  constructor(context: BranchContext) {
    this.#context = context;
    this.#firstAnswer = new FloorTimer(context.clock);
    this.#firstAnswer.repeat(answerTime, Infinity, () => context.unreachable());
  }

  attach(attach: Omit<Attach, 'node'>, listener: PathListener): Path {
    const { clock, node } = this.#context;
    const free = this.#size < this.#slots.length ? this.#slots.indexOf(undefined) : this.#slots.length;
    const body = Buffer.from(JSON.stringify({ ...attach, node } satisfies Attach));
    const slot = { listener, attach: body, repeat: new FloorTimer(clock), sends: 0 };
    this.#slots[free] = slot;
    this.#size++;
    this.#groupsControl ||= attach.remote !== undefined;
    this.#flush();
    if (free >> 3 >= this.#listeners.length) this.#listeners = Buffer.alloc((free >> 3) + 1);
    this.#sendAttach(free, slot);
    return {
      sendSpeech: (speech) => this.#enqueue(speech, free),
      sendControl: (packet) =>
        this.#groupsControl ? this.#enqueue(packet, free) : this.#send('control-out', free, packet),
      close: () => {
        slot.repeat.stop();
        this.#slots[free] = undefined;
        this.#send('detach', free, body);
        if (--this.#size > 0) return;
        this.#firstAnswer.stop();
        this.#context.emptied();
      },
    };
  }

  receive({ kind, slot: number, body }: TrunkPacket): void {
    const slot = this.#slots[number];
    if (!slot) return;
    const { listener, repeat } = slot;
    // Until the far node confirms, the slot may still be its last holder's.
    if (repeat.running) {
      if (kind !== 'attached' || !body.equals(slot.attach)) return;
      repeat.stop();
      this.#firstAnswer.stop();
      if (slot.sends > 1) listener.relatched('floor');
    } else if (kind === 'speech-in') listener.speech(body.subarray(1), formatOf(body.readUInt8(0)));
    else if (kind === 'relatched') listener.relatched(body.length > 0 ? 'audio' : 'floor');
    else if (kind === 'control-in')
      for (const { name, message, ssrc } of decodeControlPackets(body))
        if (name === 'MCPT') listener.floor(message, ssrc);
  }

  /** Repeated until it is confirmed. If the far node has died, the participant is moved and joins again. */
  #sendAttach(number: number, slot: Slot): void {
    this.#send('attach', number, slot.attach);
    slot.repeat.start(Math.min(firstRepeat * 2 ** slot.sends++, slowestRepeat), () => this.#sendAttach(number, slot));
  }

  #enqueue(item: Speech | Buffer, slot: number): void {
    if (item !== this.#pending) {
      this.#flush();
      this.#pending = item;
      void Promise.resolve().then(this.#flush);
    }
    this.#listeners[slot >> 3] = (this.#listeners[slot >> 3] ?? 0) | (1 << (slot & 7));
  }

  readonly #flush = (): void => {
    const item = this.#pending;
    const listeners = this.#listeners;
    if (!item) return;
    this.#pending = undefined;
    if (item instanceof Speech) {
      const format = Buffer.of(item.format ? formatOctet(item.format) : untouched);
      this.#send('speech-out', listeners.length, listeners, format, item.packet);
    } else this.#send('control-out-many', listeners.length, listeners, item);
    listeners.fill(0);
  };

  #send(kind: TrunkPacket['kind'], slot: number, ...body: Buffer[]): void {
    this.#flush();
    this.#context.send(encodeTrunkPacket(kind, this.id, slot, ...body));
  }
}
