import { type AmrDecoder, createDecoder } from '../../shared/audio/amr-decoder.ts';
import { type AmrEncoder, createEncoder } from '../../shared/audio/amr-encoder.ts';
import type { Call, Client } from '../client/index.ts';
import type { Dialled, RadioPriority } from './dialled.ts';
import { Downlink } from './downlink.ts';
import type { GatewayLeg } from './gateway-leg.ts';
import type { Iwf } from './iwf.ts';
import { Keypad } from './keypad.ts';
import { Talker } from './talker.ts';
import { Uplink } from './uplink.ts';

/** Joins a gateway's call to an MCPTT call: speech both ways, the talk button, emergencies and the end. */
export class Bridge {
  readonly #iwf: Iwf;
  readonly #leg: GatewayLeg;
  #codecs: { encoder: AmrEncoder; decoder: AmrDecoder } | undefined;
  #uplink: Uplink | undefined;

  private constructor(iwf: Iwf, leg: GatewayLeg) {
    this.#iwf = iwf;
    this.#leg = leg;
  }

  /** Made before either side is answered, so that a call never starts without its codecs. They close with the leg. */
  static async open(iwf: Iwf, leg: GatewayLeg): Promise<Bridge> {
    const bridge = new Bridge(iwf, leg);
    const decoder = await createDecoder();
    const encoder = await bridge.#createEncoder().catch((error: unknown) => {
      decoder.close();
      throw error;
    });
    const codecs = (bridge.#codecs = { encoder, decoder });
    const close = (): void => [codecs.encoder, decoder].forEach((codec) => codec.close());
    if (leg.ended) close();
    else leg.once('ended', close);
    return bridge;
  }

  join(radio: Client, call: Call, { pushToTalk, implicitFloor }: Pick<Dialled, 'pushToTalk' | 'implicitFloor'>): void {
    const { clock, settings, telemetry } = this.#iwf;
    const leg = this.#leg;
    if (!this.#codecs || leg.ended) return this.#report(call.hangUp());
    const codecs = this.#codecs;
    const { decoder } = codecs;
    const encoder = {
      write: (samples: Int16Array) => codecs.encoder.write(samples),
      flush: () => codecs.encoder.flush(),
    };
    if (call.modes) this.#report(this.#useMode(codecs, Math.max(...call.modes)));
    const uplink = (this.#uplink = new Uplink(call, clock, () => telemetry.limitReached('iwf-speech-backlog')));
    const talker = new Talker({ clock, encoder, uplink }, { pushToTalk, voice: settings.voice });
    if (implicitFloor) talker.startPressed();

    const keypad = new Keypad(settings.dtmf);
    leg.port.on('samples', (samples) => talker.hear(samples));
    leg.on('priority', (priority) => this.#changePriority(radio, call, priority));
    leg.on('digit', (digit) => {
      const command = keypad.key(digit, clock.now());
      if (command === 'press' || command === 'release') talker.key(command);
      else if (command) this.#changePriority(radio, call, command === 'emergency' ? 'emergency' : 'normal');
    });
    leg.once('ended', () => {
      talker.stop();
      this.#report(call.hangUp());
    });
    const downlink = new Downlink(decoder, clock, leg.port);
    call.on('floor', (event) => {
      talker.floorChanged(event);
      if (event.type === 'taken') downlink.beginTransmission();
    });
    call.on('speech', (speech) => !leg.ended && downlink.push(speech));
    void call.ended.then(() => leg.hangUp());
  }

  #createEncoder(mode?: number): Promise<AmrEncoder> {
    return createEncoder({
      mode,
      onFrame: (frame) => this.#uplink?.push(frame),
      onError: (error) => {
        this.#iwf.telemetry.log.error({ err: error }, 'a radio call lost its encoder');
        this.#leg.hangUp();
      },
    });
  }

  /** The call's mode-set is known only once it is answered. The media node cannot keep it for us in an encrypted call. */
  async #useMode(codecs: { encoder: AmrEncoder }, mode: number): Promise<void> {
    const encoder = await this.#createEncoder(mode);
    if (this.#leg.ended) return encoder.close();
    codecs.encoder.close();
    codecs.encoder = encoder;
  }

  #changePriority(radio: Client, call: Call, priority: RadioPriority): void {
    if (priority === 'emergency')
      return this.#report(call.upgrade(priority, { alert: this.#iwf.settings.emergencyAlert }));
    radio.inEmergency = false;
    const cancelAlert = radio.emergencyStates(call.group ?? call.peer ?? '').alert !== 'no-alert';
    if (call.priority === 'emergency') this.#report(call.downgrade({ cancelAlert }));
  }

  #report(request: Promise<unknown>): void {
    request.catch((error: unknown) => this.#iwf.telemetry.log.warn({ err: error }, "a radio user's request failed"));
  }
}
