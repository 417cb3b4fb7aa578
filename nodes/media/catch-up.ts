import type { Clock } from '../../shared/time/clock.ts';
import type { Announcement } from './floor/control.ts';
import { FloorTimer } from './floor/timer.ts';
import { Speech } from './speech.ts';

export interface BufferedPacket {
  readonly at: number;
  readonly item: Speech | Announcement;
}

/** Twice the packet rate of AMR-WB. */
const mostItemsIn = (milliseconds: number): number => 100 + milliseconds / 10;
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
    this.#room = mostItemsIn(length);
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

/** What one late listener has yet to hear, played at its original pace. Floor Taken and Idle keep their place in it. */
export class Backlog {
  readonly #clock: Clock;
  readonly #timer: FloorTimer;
  readonly #items: BufferedPacket[];
  readonly #room: number;
  readonly #play: (item: BufferedPacket['item']) => void;
  readonly #done: () => void;
  /** When the first item is to be played. */
  #due: number;
  #announced: Announcement | undefined;

  constructor(
    clock: Clock,
    recording: CatchUpBuffer,
    length: number,
    play: (item: BufferedPacket['item']) => void,
    done: () => void,
  ) {
    this.#clock = clock;
    this.#timer = new FloorTimer(clock);
    this.#items = [...recording.items];
    this.#room = 2 * mostItemsIn(length);
    this.#play = play;
    this.#done = done;
    this.#due = clock.now() - headStart;
    const first = recording.items[0]?.item;
    if (!(first instanceof Speech)) this.#announced = first;
  }

  /** Whether this would be no news to the listener, once it has heard all that is here. */
  endsWith(news: Announcement): boolean {
    const last = this.#announced;
    if (last?.type !== 'taken' || news.type !== 'taken') return last?.type === news.type;
    return last.grantedParty === news.grantedParty && last.talkerSsrc === news.talkerSsrc;
  }

  /** Past the bound, the oldest is played early rather than lost. */
  add(item: BufferedPacket['item']): void {
    if (!(item instanceof Speech)) this.#announced = item;
    if (this.#items.push({ at: this.#clock.now(), item }) <= this.#room) return;
    const oldest = this.#items.shift();
    if (oldest) this.#play(oldest.item);
  }

  run(): void {
    const now = this.#clock.now();
    while (this.#due <= now) {
      const played = this.#items.shift();
      if (played) this.#play(played.item);
      const [next] = this.#items;
      if (!played || !next) return this.stop();
      this.#due += Math.min(next.at - played.at, longestPause);
    }
    this.#timer.start(this.#due - now, () => this.run());
  }

  stop(): void {
    this.#timer.stop();
    this.#done();
  }
}
