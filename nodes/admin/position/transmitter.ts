import { type AmrEncoder, createEncoder } from '../../../shared/audio/amr-encoder.ts';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import type { Talk } from '../../../shared/console/protocol.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import { TokenBuckets } from '../../../shared/security/token-buckets.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import type { Call, FloorEvent } from '../../client/index.ts';

/** A page sends speech for as long as the button is down, so a longer gap means that it hangs or is cut off. */
const longestGap = 3000;
/** A little faster than real time, as a sound card's clock may be, and up to two seconds at once after a stall. */
const [burstFrames, frameInterval] = [100, 19];

interface Owner {
  /** Places the call if there is none. */
  callOn(channel: Identity): Promise<Call>;
  priorityOn(channel: Identity): number | undefined;
  changed(talk: Talk): void;
}

/** One press of the button. */
interface Burst {
  readonly channel: Identity;
  heardAt: number;
  watch: Timer;
  call?: Call;
  encoder?: AmrEncoder;
  granted: boolean;
  unlisten?: () => void;
}

/** The talk button and microphone of a position. What is said before the floor is granted is not kept. */
export class Transmitter {
  readonly #context: NodeContext;
  readonly #owner: Owner;
  readonly #frames: TokenBuckets;
  #burst: Burst | undefined;
  /** Resolves once the last burst has let go of its floor. */
  #released: Promise<void> = Promise.resolve();

  constructor(context: NodeContext, owner: Owner) {
    this.#context = context;
    this.#owner = owner;
    this.#frames = new TokenBuckets(context.clock, burstFrames, frameInterval);
  }

  press(channel: Identity): void {
    if (this.#burst) return;
    const { clock } = this.#context;
    const watch = clock.after(longestGap, () => this.#checkGap(burst));
    const burst: Burst = (this.#burst = { channel, heardAt: clock.now(), watch, granted: false });
    this.#owner.changed({ state: 'waiting', channel });
    this.#request(burst).catch((error: unknown) => this.#end(burst, causeOf(error)));
  }

  speak(samples: Int16Array): void {
    const burst = this.#burst;
    if (!burst) return;
    burst.heardAt = this.#context.clock.now();
    if (!burst.granted) return;
    if (this.#frames.spend('')) burst.encoder?.write(samples);
    else this.#context.telemetry.limitReached('console-speech-in');
  }

  release(): void {
    if (this.#burst) this.#end(this.#burst);
  }

  close(): void {
    this.#burst?.call?.release();
    this.release();
  }

  async #request(burst: Burst): Promise<void> {
    const { channel } = burst;
    const isOver = (): boolean => this.#burst !== burst;
    await this.#released;
    if (isOver()) return;
    const encoder = await createEncoder({
      onFrame: (frame) => void burst.call?.send(frame),
      onError: (error) => this.#end(burst, causeOf(error)),
    });
    if (isOver()) return encoder.close();
    burst.encoder = encoder;
    const call = await this.#owner.callOn(channel);
    if (call.state === 'ringing' && !isOver()) await call.answer();
    if (isOver()) return;

    const onFloor = (event: FloorEvent): void => this.#floorChanged(burst, event);
    const onEnded = (): void => this.#end(burst, 'The call has ended');
    burst.call = call.on('floor', onFloor).on('ended', onEnded);
    burst.unlisten = () => call.off('floor', onFloor).off('ended', onEnded);
    await call.press({ priority: this.#owner.priorityOn(channel) });
    if (isOver()) return;
    burst.granted = true;
    this.#owner.changed({ state: 'talking', channel });
  }

  #floorChanged(burst: Burst, event: FloorEvent): void {
    if (event.type === 'revoked') return this.#end(burst, `The floor was taken away: ${event.reason}`);
    if (!burst.granted) {
      if (event.type === 'queued')
        this.#owner.changed({ state: 'queued', channel: burst.channel, place: event.position });
    } else if (event.type !== 'granted' && event.type !== 'queued') this.#end(burst, 'The floor was lost');
  }

  #checkGap(burst: Burst): void {
    const { clock } = this.#context;
    const left = burst.heardAt + longestGap - clock.now();
    if (left > 0) burst.watch = clock.after(left, () => this.#checkGap(burst));
    else this.#end(burst, 'No sound came from this page, so the floor was released');
  }

  #end(burst: Burst, reason?: string): void {
    if (this.#burst !== burst) return;
    this.#burst = undefined;
    const { encoder, call } = burst;
    burst.watch.cancel();
    burst.unlisten?.();
    this.#released = Promise.all([this.#released, encoder?.flush()]).then(() => {
      call?.release();
      encoder?.close();
    });
    this.#owner.changed({ state: 'idle', reason });
  }
}
