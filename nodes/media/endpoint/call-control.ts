import type { Config } from '../../../shared/config/config.ts';
import { type CallMessage, reasonCode } from '../../../shared/floor/call-message.ts';
import type { Connect, Disconnect } from '../../../shared/messages/media.ts';
import type { Clock } from '../../../shared/time/clock.ts';
import { FloorTimer } from '../floor/timer.ts';

export interface CallControlContext {
  readonly clock: Clock;
  readonly settings: Config['floor'];
  send(message: CallMessage): void;
  outcome(call: string, outcome: number | 'timeout'): void;
}

interface Pending {
  readonly call: string;
  readonly message: CallMessage<'connect' | 'disconnect'>;
  sends: number;
}

/** T56 while another message waits for its turn. */
const shortT56 = 250;
const maxPending = 8;

/**
 * The participating function's side of pre-established session call control (TS 24.380 9.3.2). An Acknowledge does not
 * say what it answers, so only the first of the pending messages is on the wire.
 */
export class CallControl {
  readonly #context: CallControlContext;
  /** T55 or T56. */
  readonly #timer: FloorTimer;
  readonly #pending: Pending[] = [];

  constructor(context: CallControlContext) {
    this.#context = context;
    this.#timer = new FloorTimer(context.clock);
  }

  connect(call: string, connect: Connect): void {
    this.#add(call, connectMessage(connect));
  }

  end(call: string, disconnect: Disconnect | undefined): void {
    const connect = this.#indexOf(call, 'connect');
    if (connect >= 0) this.#pending.splice(connect, 1);
    if (connect === 0) this.#transmit();
    if (!disconnect) return;
    const { sessionType: type, sessionUri: uri, cause, warning } = disconnect;
    this.#add(call, { type: 'disconnect', ackRequired: true, session: { type, uri }, cause, warning });
  }

  receive(message: CallMessage): void {
    if (message.type === 'acknowledge') this.#settle(message.reason ?? reasonCode.accepted);
  }

  /** The client has latched to another address, so the pending message may not have reached it. */
  resendState(): void {
    const [first] = this.#pending;
    if (first) this.#context.send(first.message);
  }

  stop(): void {
    this.#timer.stop();
  }

  #indexOf(call: string, type: CallMessage['type']): number {
    return this.#pending.findIndex((pending) => pending.call === call && pending.message.type === type);
  }

  #add(call: string, message: Pending['message']): void {
    if (this.#indexOf(call, message.type) >= 0) return;
    const [first] = this.#pending;
    const count = this.#pending.push({ call, message, sends: 0 });
    if (!first) this.#transmit();
    else if (count > maxPending) this.#settle('timeout');
    else if (count === 2 && first.message.type === 'disconnect') this.#timer.start(shortT56, () => this.#transmit());
  }

  #transmit(): void {
    const [first, next] = this.#pending;
    if (!first) return this.#timer.stop();
    const { connectRepeat, connectSends, disconnectRepeat, disconnectSends } = this.#context.settings;
    const isConnect = first.message.type === 'connect';
    if (first.sends++ === (isConnect ? connectSends : disconnectSends)) return this.#settle('timeout');
    const t56 = next ? Math.min(shortT56, disconnectRepeat) : disconnectRepeat;
    this.#timer.start(isConnect ? connectRepeat : t56, () => this.#transmit());
    this.#context.send(first.message);
  }

  #settle(outcome: number | 'timeout'): void {
    const first = this.#pending.shift();
    this.#transmit();
    if (first?.message.type === 'connect') this.#context.outcome(first.call, outcome);
  }
}

function connectMessage({ sessionType: type, sessionUri: uri, mikey, ...fields }: Connect): CallMessage<'connect'> {
  const key = mikey === undefined ? undefined : Buffer.from(mikey, 'base64');
  return { type: 'connect', ackRequired: true, session: { type, uri }, mikey: key, ...fields };
}
