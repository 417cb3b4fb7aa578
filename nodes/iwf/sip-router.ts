import { type Header, headerList } from '../../shared/sip/message.ts';
import type { ServerTransaction, SipStack } from '../../shared/sip/stack/seam.ts';
import { CallFailure, toCallFailure } from './call-failure.ts';
import { allowed, contentFor, GatewayLeg, type LegStart } from './gateway-leg.ts';
import { type GatewayPort, portOpener } from './gateway-port.ts';
import type { Iwf } from './iwf.ts';

/** Routes gateways' SIP requests to their calls, refuses unlisted senders, and limits the number of calls. */
export class SipRouter {
  draining = false;
  readonly #iwf: Iwf;
  readonly #stack: SipStack;
  readonly #invited: (transaction: ServerTransaction) => Promise<void>;
  readonly #openPort: () => Promise<GatewayPort>;
  /** By our tag. */
  readonly #legs = new Map<string, GatewayLeg>();
  /** Legs, and those whose port is being opened. */
  #calls = 0;
  #drained: (() => void) | undefined;

  constructor(iwf: Iwf, stack: SipStack, invited: (transaction: ServerTransaction) => Promise<void>) {
    this.#iwf = iwf;
    this.#stack = stack;
    this.#invited = invited;
    this.#openPort = portOpener(iwf);
  }

  receive(transaction: ServerTransaction): void {
    if (!this.#iwf.gateways.lists(transaction.source)) {
      this.#iwf.metrics.unlisted.inc();
      const raw = this.#raw(transaction, new CallFailure(403, 'this address is not in iwf.gateways'));
      return void transaction.respond({ status: 403, ...raw }, { stateless: true });
    }
    try {
      this.#route(transaction);
    } catch (error) {
      this.refuse(transaction, error);
    }
  }

  refuse(transaction: ServerTransaction, error: unknown): CallFailure {
    const refusal = toCallFailure(error, this.#iwf.telemetry);
    transaction.respond({ status: refusal.status, ...this.#raw(transaction, refusal) });
    return refusal;
  }

  /** Rejects with a CallFailure if there is no room for another call. */
  async open(start: LegStart, emergency: boolean): Promise<GatewayLeg> {
    const { settings, telemetry } = this.#iwf;
    if (this.#calls >= Math.ceil(settings.maxCalls * (emergency ? 1.25 : 1))) {
      telemetry.limitReached('iwf-calls');
      throw new CallFailure(503, `iwf.maxCalls (${settings.maxCalls}) is reached`);
    }
    this.#count(1);
    const port = await this.#openPort().catch((error: unknown) => {
      this.#count(-1);
      throw error;
    });
    const leg = new GatewayLeg(this.#iwf, this.#stack, start, port);
    this.#legs.set(start.dialog.localTag, leg);
    leg.once('ended', () => {
      this.#legs.delete(start.dialog.localTag);
      this.#count(-1);
    });
    return leg;
  }

  /** Resolves when the last call has ended. */
  drain(): Promise<void> {
    this.draining = true;
    return new Promise((resolve) => (this.#calls === 0 ? resolve() : (this.#drained = resolve)));
  }

  hangUp(): void {
    this.draining = true;
    for (const leg of this.#legs.values()) leg.hangUp();
  }

  #route(transaction: ServerTransaction): void {
    const { request, coreHeaders } = transaction;
    const allow: Header = ['Allow', allowed.join(', ')];
    const required = headerList(request, 'Require');
    if (!allowed.includes(request.method))
      throw new CallFailure(405, 'a gateway does not register or subscribe here', { headers: [allow] });
    if (required.length > 0)
      throw new CallFailure(420, 'the radio side takes no extension', {
        headers: [['Unsupported', required.join(', ')]],
      });
    const leg = this.#legs.get(coreHeaders.to.tag);
    if (leg?.owns(transaction)) return leg.receive(transaction);
    if (coreHeaders.to.tag !== '' || !['INVITE', 'OPTIONS'].includes(request.method))
      throw new CallFailure(481, 'there is no such call');
    if (request.method === 'INVITE') void this.#invited(transaction);
    else transaction.respond({ status: this.draining ? 503 : 200, headers: [allow] });
  }

  #raw({ source }: ServerTransaction, { content, headers }: CallFailure): { headers: Header[] } {
    return { headers: [...headers, ...contentFor(this.#iwf, this.#stack, source, content).headers] };
  }

  #count(change: number): void {
    this.#iwf.metrics.calls.set((this.#calls += change));
    if (this.#calls === 0) this.#drained?.();
  }
}
