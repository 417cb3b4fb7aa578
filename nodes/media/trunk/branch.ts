import { randomInt } from 'node:crypto';
import { decodeControlPackets } from '../../../shared/floor/control-packet.ts';
import type { Clock } from '../../../shared/time/clock.ts';
import { FloorTimer } from '../floor/timer.ts';
import type { Path, PathListener } from '../path.ts';
import { formatOctet, formatOf, type Speech } from '../speech.ts';
import { type Attach, encodeTrunkPacket, type TrunkPacket, untouched } from './packet.ts';

export interface BranchContext {
  readonly clock: Clock;
  readonly node: string;
  send(packet: Buffer): void;
  /** The last participant has gone. */
  emptied(): void;
}

interface Slot {
  readonly listener: PathListener;
  readonly attach: Buffer;
  readonly repeat: FloorTimer;
  sends: number;
}

const firstRepeat = 100;
const slowestRepeat = 1000;

/** The conference's end of its one stream to another media node. */
export class Branch {
  readonly id = randomInt(2 ** 48 - 1);
  readonly #outside: BranchContext;
  readonly #slots: (Slot | undefined)[] = [];
  #size = 0;
  #speech: Speech | undefined;
  /** One bit for each slot that is to hear `#speech`. */
  #listeners = Buffer.alloc(0);

  constructor(outside: BranchContext) {
    this.#outside = outside;
  }

  /** Speech on the path leaves at the next `flush`. */
  attach(attach: Omit<Attach, 'node'>, listener: PathListener): Path {
    const { clock, node } = this.#outside;
    const free = this.#size < this.#slots.length ? this.#slots.indexOf(undefined) : this.#slots.length;
    const body = Buffer.from(JSON.stringify({ ...attach, node } satisfies Attach));
    const slot = { listener, attach: body, repeat: new FloorTimer(clock), sends: 0 };
    this.#slots[free] = slot;
    this.#size++;
    if (free >> 3 >= this.#listeners.length) this.#listeners = Buffer.alloc((free >> 3) + 1);
    this.#ask(free, slot);
    return {
      sendSpeech: (speech) => {
        this.#speech = speech;
        this.#listeners[free >> 3] = (this.#listeners[free >> 3] ?? 0) | (1 << (free & 7));
      },
      sendControl: (packet) => this.#send('control-out', free, packet),
      close: () => {
        slot.repeat.stop();
        this.#slots[free] = undefined;
        this.#send('detach', free, body);
        if (--this.#size === 0) this.#outside.emptied();
      },
    };
  }

  flush(): void {
    const speech = this.#speech;
    if (!speech) return;
    const format = Buffer.of(speech.format ? formatOctet(speech.format) : untouched);
    this.#send('speech-out', this.#listeners.length, this.#listeners, format, speech.packet);
    this.#speech = undefined;
    this.#listeners.fill(0);
  }

  receive({ kind, slot: number, body }: TrunkPacket): void {
    const slot = this.#slots[number];
    if (!slot) return;
    const { listener, repeat } = slot;
    // Until the far node confirms, the slot may still be its last holder's.
    if (repeat.running) {
      if (kind !== 'attached' || !body.equals(slot.attach)) return;
      repeat.stop();
      if (slot.sends > 1) listener.found('floor');
    } else if (kind === 'speech-in') listener.speech(body.subarray(1), formatOf(body.readUInt8(0)));
    else if (kind === 'found') listener.found('floor');
    else if (kind === 'control-in')
      for (const { name, message, ssrc } of decodeControlPackets(body))
        if (name === 'MCPT') listener.floor(message, ssrc);
  }

  /** For as long as it takes: if the far node has died, the session moves and joins anew. */
  #ask(number: number, slot: Slot): void {
    this.#send('attach', number, slot.attach);
    slot.repeat.start(Math.min(firstRepeat * 2 ** slot.sends++, slowestRepeat), () => this.#ask(number, slot));
  }

  #send(kind: TrunkPacket['kind'], slot: number, ...body: Buffer[]): void {
    this.#outside.send(encodeTrunkPacket(kind, this.id, slot, ...body));
  }
}
