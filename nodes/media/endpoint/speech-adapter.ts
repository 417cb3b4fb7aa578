import type { Remote } from '../../../shared/messages/media.ts';
import { encodeAmrWbPayload } from '../../../shared/rtp/amr-wb-payload.ts';
import { encodeRtp, ssrcOf } from '../../../shared/rtp/packet.ts';
import type { MediaContext } from '../context/context.ts';
import { isOutside, ModeLimiter } from './mode-limiter.ts';
import { Packetiser } from './packetiser.ts';
import type { Speech } from './speech.ts';

type Limits = Pick<Remote, 'format' | 'modes' | 'framesPerPacket'>;

/** Whether a packet breaks a limit in the listener's SDP. SRTP cannot be changed, so it never does. */
export function needsAdapting(speech: Speech, { modes, framesPerPacket }: Limits): boolean {
  return (
    speech.format !== undefined &&
    (framesPerPacket !== undefined || speech.hasSeveralFrames || isOutside(modes, speech.firstFrameType))
  );
}

/** Fits speech to one listener's mode-set, ptime and maxptime. Most listeners never need one. */
export class SpeechAdapter {
  readonly #limiter: ModeLimiter;
  readonly #packetiser: Packetiser;
  #limits: Limits;

  constructor(context: MediaContext, limits: Limits, send: (packet: Buffer) => void) {
    this.#limits = limits;
    this.#packetiser = new Packetiser(context.clock, ({ modeRequest, frames, ...header }) => {
      const { payloadType, octetAligned } = this.#limits.format;
      send(encodeRtp({ ...header, payloadType, payload: encodeAmrWbPayload({ modeRequest, frames }, octetAligned) }));
    });
    this.#limiter = new ModeLimiter(context, (packet) =>
      this.#packetiser.push(packet, this.#limits.framesPerPacket ?? 1),
    );
  }

  /** Whether a packet that needs no change must pass through here all the same, to keep its order or its numbering. */
  continues({ packet, format }: Speech): boolean {
    return format !== undefined && (this.#limiter.isWaiting || this.#packetiser.hasRenumbered(ssrcOf(packet)));
  }

  /** False if the packet is malformed. */
  push(speech: Speech, limits: Limits): boolean {
    const packet = speech.unpacked;
    this.#limits = limits;
    if (packet) this.#limiter.push(speech, packet, limits.modes);
    return packet !== undefined;
  }

  flush(): void {
    this.#packetiser.flush();
  }

  close(): void {
    this.#limiter.close();
    this.#packetiser.close();
  }
}
