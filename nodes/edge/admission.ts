import { randomInt } from 'node:crypto';
import type { NodeContext } from '../../shared/cluster/node.ts';
import { networkOf, TokenBuckets } from '../../shared/security/token-buckets.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { raisesEmergency } from '../../shared/sip-content/urgency.ts';
import { header, type SipRequest } from '../../shared/sip/message.ts';
import type { SipStack } from '../../shared/sip/stack/seam.ts';
import { monotonicClock, type Timer } from '../../shared/time/clock.ts';
import { nextRound } from '../../shared/time/period.ts';
import { type ErrorResponse, unavailable } from './error-response.ts';

const burstSeconds = 5;
const sampleInterval = 100;
/** One pause is not overload: the event loop must be late this many times running. */
const lateSamples = 3;
/**
 * Congestion is detected only once queues have built up, and admitting everything right after would build them again.
 * So for `time` after a refusal, new work is admitted only while at most `inFlight` messages wait for the cores.
 */
const recovery = { time: 1000, inFlight: 64 };
/** Under congestion, registrations are taken while no more messages than this wait for actors. */
const registrationsInFlight = 256;

const causes = {
  'sip-request-rate': 'too many requests from this address',
  'sip-transactions': 'too many transactions',
  'sip-event-loop': 'the edge is overloaded',
  'sip-backlog': 'too many registrations and subscriptions are waiting',
  'core-congested': 'the platform is overloaded',
  draining: 'this edge is shutting down',
};

export type Pressure = keyof typeof causes;

/** Admission control. Requests inside a dialog and emergencies have a reserve beyond the ordinary rate limit. */
export class Admission {
  draining = false;
  readonly #context: NodeContext;
  readonly #ordinary: TokenBuckets;
  readonly #reserve: TokenBuckets;
  #late = 0;
  #recoveredAt = -Infinity;
  #timer: Timer | undefined;

  constructor(context: NodeContext) {
    const { requestRate } = context.config.sip.limits;
    this.#context = { ...context, clock: monotonicClock(context.clock) };
    this.#ordinary = new TokenBuckets(context.clock, burstSeconds * requestRate, 1000 / requestRate);
    this.#reserve = new TokenBuckets(context.clock, burstSeconds * requestRate, 1000 / requestRate);
  }

  start(): void {
    const { clock, config } = this.#context;
    const delay = nextRound(clock, sampleInterval);
    const due = clock.now() + delay;
    this.#timer = clock.after(delay, () => {
      this.#late = clock.now() - due >= config.sip.limits.eventLoopDelay ? this.#late + 1 : 0;
      this.start();
    });
  }

  stop(): void {
    this.#timer?.cancel();
  }

  withinRate(address: string): boolean {
    return this.#ordinary.spend(networkOf(address));
  }

  withinReserve(address: string): boolean {
    return this.#reserve.spend(networkOf(address));
  }

  /** Why new work cannot be taken now, if it cannot. */
  pressure(stack: SipStack): Pressure | undefined {
    const { config } = this.#context;
    if (this.draining) return 'draining';
    if (this.#isCongested()) return 'core-congested';
    if (this.#late >= lateSamples) return 'sip-event-loop';
    return stack.load().held >= 0.75 * config.sip.limits.transactions ? 'sip-transactions' : undefined;
  }

  /** A client cannot raise an emergency before it has registered, so registrations are the last work to be refused. */
  hasRoomToRegister(pressure: Pressure): boolean {
    return (
      pressure === 'core-congested' &&
      this.#late < lateSamples &&
      this.#context.cluster.inFlight() <= registrationsInFlight
    );
  }

  /** Retry-After is spread, so that those who were refused together do not come back together. */
  refuse(pressure: Pressure): ErrorResponse {
    if (pressure === 'draining') return unavailable(causes[pressure], 1);
    this.#context.telemetry.limitReached(pressure);
    return unavailable(causes[pressure], randomInt(1, 6));
  }

  #isCongested(): boolean {
    const { cluster, clock } = this.#context;
    const now = clock.now();
    const congested = cluster.congested() || (now < this.#recoveredAt && cluster.inFlight() > recovery.inFlight);
    if (congested) this.#recoveredAt = now + recovery.time;
    return congested;
  }
}

/** A cheap first check, so that an overloaded edge does not parse what it will refuse. */
export function mayBeUrgent(request: SipRequest): boolean {
  const { method, body } = request;
  if (method === 'REGISTER') return header(request, 'Resource-Priority') !== undefined;
  return method === 'REFER' || ((method === 'INVITE' || method === 'MESSAGE') && body.includes('-ind'));
}

/** An emergency, an imminent peril or an alert, or a registration for one; or leaving a call, which takes load away. */
export function isUrgent(method: string, content: SipContent, { calls }: NodeContext['config']): boolean {
  if (method === 'REGISTER') return content.resourcePriority?.includes(calls.resourcePriority.emergency) === true;
  return content.referTo?.kind === 'leave' || raisesEmergency(content);
}
