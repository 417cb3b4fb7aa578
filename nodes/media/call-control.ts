import type { Clock } from '../../shared/cluster/clock.ts';
import type { Config } from '../../shared/config/config.ts';
import { type CallMessage, reasonCode } from '../../shared/floor/call-message.ts';
import type { Connect, Disconnect } from '../../shared/messages/media.ts';
import { FloorTimer } from './floor/timer.ts';

export interface CallControlSurroundings {
  readonly clock: Clock;
  readonly settings: Config['floor'];
  send(message: CallMessage): void;
  outcome(call: string, outcome: number | 'timeout'): void;
}

/** T56 while a Connect waits for its turn. */
const hurried = 250;

/**
 * The participating function's side of pre-established session call control (TS 24.380 9.3.2). An Acknowledge does not
 * say what it answers, so only one message is outstanding at a time.
 */
export class CallControl {
  readonly #outside: CallControlSurroundings;
  /** T55 or T56. */
  readonly #timer: FloorTimer;
  #connect: { readonly call: string; readonly message: CallMessage } | undefined;
  #disconnect: CallMessage | undefined;
  #sendsLeft = 0;

  constructor(outside: CallControlSurroundings) {
    this.#outside = outside;
    this.#timer = new FloorTimer(outside.clock);
  }

  connect(call: string, connect: Connect): void {
    const before = this.#connect;
    if (before?.call === call) return;
    this.#connect = { call, message: connectMessage(connect) };
    if (before) this.#outside.outcome(before.call, 'timeout');
    if (this.#disconnect) this.#timer.start(hurried, () => this.#transmit());
    else this.#begin();
  }

  end(call: string, disconnect: Disconnect | undefined): void {
    const wasOutstanding = this.#connect?.call === call && !this.#disconnect;
    if (this.#connect?.call === call) this.#connect = undefined;
    if (wasOutstanding) this.#timer.stop();
    if (!disconnect) return;
    const { sessionType: type, sessionUri: uri, cause, warning } = disconnect;
    this.#disconnect = { type: 'disconnect', ackRequired: true, session: { type, uri }, cause, warning };
    this.#begin();
  }

  receive(message: CallMessage): void {
    if (message.type === 'acknowledge') this.#settle(message.reason ?? reasonCode.accepted);
  }

  /** The client has turned up at another address. */
  remind(): void {
    const outstanding = this.#disconnect ?? this.#connect?.message;
    if (outstanding) this.#outside.send(outstanding);
  }

  stop(): void {
    this.#timer.stop();
  }

  #begin(): void {
    const { connectSends, disconnectSends } = this.#outside.settings;
    this.#sendsLeft = this.#disconnect ? disconnectSends : connectSends;
    this.#transmit();
  }

  #transmit(): void {
    if (this.#sendsLeft-- === 0) return this.#settle('timeout');
    const { connectRepeat, disconnectRepeat } = this.#outside.settings;
    const t56 = this.#connect ? Math.min(hurried, disconnectRepeat) : disconnectRepeat;
    this.#timer.start(this.#disconnect ? t56 : connectRepeat, () => this.#transmit());
    this.remind();
  }

  #settle(outcome: number | 'timeout'): void {
    const connect = this.#connect;
    this.#timer.stop();
    if (this.#disconnect) {
      this.#disconnect = undefined;
      if (connect) this.#begin();
    } else if (connect) {
      this.#connect = undefined;
      this.#outside.outcome(connect.call, outcome);
    }
  }
}

function connectMessage({ sessionType: type, sessionUri: uri, mikey, ...fields }: Connect): CallMessage {
  const key = mikey === undefined ? undefined : Buffer.from(mikey, 'base64');
  return { type: 'connect', ackRequired: true, session: { type, uri }, mikey: key, ...fields };
}
