import { randomBytes } from 'node:crypto';
import { isIP } from 'node:net';
import type { HostPort } from '../../../shared/address/host-port.ts';
import {
  type Binding,
  decodeBinding,
  encodeBinding,
  newIceCredentials,
  newTransaction,
  StunError,
} from '../../../shared/ice/stun.ts';
import type { Candidate, Ice } from '../../../shared/sdp/description.ts';
import type { Clock, Timer } from '../../../shared/time/clock.ts';
import type { Port } from './port.ts';

/** Milliseconds between the sends of one request. */
const checkWaits = [50, 100, 200, 400, 800, 1600, 3200];
const gatherWaits = [100, 200, 400];
/** RFC 7675 5.1. */
const consentInterval = 5000;
const consentLifetime = 30_000;
const maxRemoteCandidates = 8;

/** RFC 8445 5.1.2, for component 1. */
const typePreference = { host: 126, prflx: 110, srflx: 100 };
const priorityOf = (type: keyof typeof typePreference): number => typePreference[type] * 2 ** 24 + 65535 * 256 + 255;

interface Pending {
  readonly to: HostPort;
  readonly password: string | undefined;
  settle(response: Binding | undefined): void;
}

/** The controlling ICE agent (RFC 8445) of one port, with consent freshness (RFC 7675). */
export class IceAgent {
  readonly #port: Port;
  readonly #clock: Clock;
  readonly #credentials = newIceCredentials();
  readonly #tieBreaker = randomBytes(8).readBigUInt64BE();
  readonly #candidates: Candidate[];
  readonly #pending = new Map<string, Pending>();
  #remote: Ice | undefined;
  #consent: Timer | undefined;
  #checkConsent: (() => void) | undefined;

  constructor(port: Port, clock: Clock) {
    this.#port = port;
    this.#clock = clock;
    this.#candidates = [{ ...port.local, foundation: '1', component: 1, priority: priorityOf('host'), type: 'host' }];
    port.onStun = (datagram, source) => {
      try {
        this.#receive(datagram, source);
      } catch (error) {
        if (!(error instanceof StunError)) throw error;
      }
    };
  }

  get description(): Ice {
    return { ...this.#credentials, candidates: this.#candidates };
  }

  /** Adds a server-reflexive candidate, if the STUN server answers and sees another address than ours. */
  async gather(server: HostPort): Promise<void> {
    const mapped = (await this.#ask(server, {}, undefined, gatherWaits))?.mapped;
    const { address, port } = this.#port.local;
    if (!mapped || (mapped.address === address && mapped.port === port)) return;
    this.#candidates.push({ ...mapped, foundation: '2', component: 1, priority: priorityOf('srflx'), type: 'srflx' });
  }

  /**
   * Checks every pair, nominates the first that works and points the port at it. `onFailed` is called if none does,
   * or when consent runs out; not if another `connect` or `stop` has taken this one's place.
   */
  async connect(remote: Ice, onFailed: () => void): Promise<void> {
    this.stop();
    this.#remote = remote;
    const checks = remote.candidates
      .filter(({ component, address }) => component === 1 && isIP(address) === isIP(this.#port.local.address))
      .sort((one, other) => other.priority - one.priority)
      .slice(0, maxRemoteCandidates)
      .map(async (candidate) => {
        if (await this.#check(remote, candidate, checkWaits)) return candidate;
        throw new StunError('the check failed');
      });
    const valid = await Promise.any(checks).catch(() => undefined);
    const nominated = valid && this.#remote === remote && (await this.#check(remote, valid, checkWaits, true));
    if (this.#remote !== remote) return;
    if (!nominated) return onFailed();
    this.#port.point(valid);
    this.#keepConsent(remote, valid, onFailed);
  }

  /** Checks consent at once, which shows the far end the address that a NAT gives us now. */
  checkNow(): void {
    this.#checkConsent?.();
  }

  stop(): void {
    this.#remote = this.#checkConsent = undefined;
    this.#consent?.cancel();
    for (const pending of this.#pending.values()) pending.settle(undefined);
  }

  #keepConsent(remote: Ice, selected: HostPort, onFailed: () => void): void {
    let confirmed = this.#clock.now();
    const check = (waits: readonly number[]): void =>
      void this.#check(remote, selected, waits).then((works) => {
        if (works) confirmed = this.#clock.now();
      });
    this.#checkConsent = () => check(checkWaits);
    const wait = (): void => {
      this.#consent = this.#clock.after(consentInterval * (0.8 + 0.4 * Math.random()), () => {
        if (this.#clock.now() - confirmed >= consentLifetime) return onFailed();
        check([consentInterval]);
        wait();
      });
    };
    wait();
  }

  async #check(remote: Ice, to: HostPort, waits: readonly number[], useCandidate?: boolean): Promise<boolean> {
    const username = `${remote.ufrag}:${this.#credentials.ufrag}`;
    const attributes = { username, priority: priorityOf('prflx'), controlling: this.#tieBreaker, useCandidate };
    return (await this.#ask(to, attributes, remote.password, waits)) !== undefined;
  }

  /** Only success counts: a refusal may mean no more than that the far end has yet to learn our ufrag. */
  #ask(
    to: HostPort,
    attributes: Partial<Binding>,
    password: string | undefined,
    waits: readonly number[],
  ): Promise<Binding | undefined> {
    const transaction = newTransaction();
    const request = encodeBinding({ ...attributes, kind: 'request', transaction }, password);
    return new Promise((resolve) => {
      let timer: Timer | undefined;
      const settle = (response: Binding | undefined): void => {
        timer?.cancel();
        this.#pending.delete(transaction);
        resolve(response);
      };
      const send = ([wait, ...rest]: readonly number[]): void => {
        if (wait === undefined) return settle(undefined);
        this.#port.send(request, to);
        timer = this.#clock.after(wait, () => send(rest));
      };
      this.#pending.set(transaction, { to, password, settle });
      send(waits);
    });
  }

  #receive(datagram: Buffer, source: HostPort): void {
    const { kind, transaction } = decodeBinding(datagram);
    if (kind === 'request') return this.#answer(decodeBinding(datagram, this.#credentials.password), source);
    const pending = kind === 'success' ? this.#pending.get(transaction) : undefined;
    // RFC 8445 7.2.5.2.1: the response must come from where the request went.
    if (pending?.to.port !== source.port || (isIP(pending.to.address) && pending.to.address !== source.address)) return;
    pending.settle(decodeBinding(datagram, pending.password));
  }

  /** A far end that is a full agent checks too. */
  #answer({ username, transaction }: Binding, source: HostPort): void {
    const { ufrag, password } = this.#credentials;
    if (!username?.startsWith(`${ufrag}:`)) return;
    this.#port.send(encodeBinding({ kind: 'success', transaction, mapped: source }, password), source);
  }
}
