import type { Clock } from '../../../shared/time/clock.ts';
import type { Announcement } from '../floor/control.ts';
import { FloorTimer } from '../floor/timer.ts';
import { Speech } from '../endpoint/speech.ts';

export interface BufferedPacket {
  readonly at: number;
  readonly item: Speech | Announcement;
}

/** Twice the packet rate of AMR-WB. */
const maxItemsIn = (milliseconds: number): number => 100 + milliseconds / 10;
/** A jitter buffer takes this much at once, so a listener that is only a little late is live straight away. */
const headStart = 200;
/** Longer pauses are cut to this, which is how a late listener gets back to the present. */
const longestPause = 200;

/** A call's first talk burst, kept for those who answer late (TS 24.380 6.3.2.2). */
export class CatchUpBuffer {
  readonly talker: object;
  readonly expiresAt: number;
  readonly items: BufferedPacket[] = [];
  /** A released talker's last packets are still taken, until the floor is granted again. */
  #burst: 'running' | 'released' | 'superseded' = 'running';
  readonly #room: number;

  constructor(talker: object, now: number, length: number, taken: Announcement | undefined) {
    this.talker = talker;
    this.expiresAt = now + length;
    this.#room = maxItemsIn(length);
    if (taken) this.items.push({ at: now, item: taken });
  }

  add(speech: Speech, now: number): void {
    if (this.#burst !== 'superseded' && this.items.length < this.#room) this.items.push({ at: now, item: speech });
  }

  floorMoved(wasTaken: boolean, isTaken: boolean): void {
    if (wasTaken && this.#burst === 'running') this.#burst = 'released';
    if (isTaken && this.#burst === 'released') this.#burst = 'superseded';
  }
}

/** What some late listeners have yet to hear, played at its original pace. Floor Taken and Idle keep their place in it. */
export class Backlog<Listener> {
  readonly listeners = new Set<Listener>();
  readonly #clock: Clock;
  readonly #timer: FloorTimer;
  readonly #items: BufferedPacket[];
  readonly #room: number;
  readonly #play: (item: BufferedPacket['item']) => void;
  readonly #done: () => void;
  /** When the first item is to be played. Undefined until playing has begun. */
  #due: number | undefined;
  #announced: Announcement | undefined;

  constructor(
    clock: Clock,
    buffer: CatchUpBuffer,
    length: number,
    play: (item: BufferedPacket['item']) => void,
    done: () => void,
  ) {
    this.#clock = clock;
    this.#timer = new FloorTimer(clock);
    this.#items = [...buffer.items];
    this.#room = 2 * maxItemsIn(length);
    this.#play = play;
    this.#done = done;
    const first = buffer.items[0]?.item;
    if (!(first instanceof Speech)) this.#announced = first;
  }

  /** Until it has begun, more listeners can be added. */
  get hasBegun(): boolean {
    return this.#due !== undefined;
  }

  /** Whether the last announcement in the backlog already says the same. */
  endsWith(message: Announcement): boolean {
    const last = this.#announced;
    if (last?.type !== 'taken' || message.type !== 'taken') return last?.type === message.type;
    return last.grantedParty === message.grantedParty && last.talkerSsrc === message.talkerSsrc;
  }

  /** Past the bound, the oldest is played early rather than lost. */
  add(item: BufferedPacket['item']): void {
    if (!(item instanceof Speech)) this.#announced = item;
    if (this.#items.push({ at: this.#clock.now(), item }) <= this.#room) return;
    const oldest = this.#items.shift();
    if (oldest) this.#play(oldest.item);
  }

  /** Begins to play after `delay`, unless it is about to or has begun. */
  begin(delay: number): void {
    if (this.hasBegun || this.#timer.running) return;
    if (delay === 0) this.#run();
    else this.#timer.start(delay, () => this.#run());
  }

  #run(): void {
    const now = this.#clock.now();
    this.#due ??= now - headStart;
    while (this.#due <= now) {
      const played = this.#items.shift();
      if (played) this.#play(played.item);
      const [next] = this.#items;
      if (!played || !next) return this.stop();
      this.#due += Math.min(next.at - played.at, longestPause);
    }
    this.#timer.start(this.#due - now, () => this.#run());
  }

  stop(): void {
    this.#timer.stop();
    this.#done();
  }
}
