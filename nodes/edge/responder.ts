import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { TraceContext } from '../../shared/actor/trace.ts';
import type { Address } from '../../shared/messages/address.ts';
import type { EdgeCommand, Method, SipAcknowledgement, Transaction } from '../../shared/messages/edge.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { tokenNeeded } from '../../shared/sip-content/mcptt-headers.ts';
import type { SipRequest } from '../../shared/sip/message.ts';
import { warningHeader } from '../../shared/sip/response.ts';
import type { RespondOptions, ServerTransaction } from '../../shared/sip/stack/seam.ts';
import type { Timer } from '../../shared/time/clock.ts';
import { partyOf, requestArrow, responseArrow } from './arrows.ts';
import { allow, toMethod } from './capabilities.ts';
import { type Edge, rawContentOf, readContentLeniently, report } from './edge.ts';
import type { ErrorResponse } from './error-response.ts';
import { readHead } from './head.ts';
import { bindingHeaders } from './registration.ts';

type Respond = Extract<EdgeCommand, { type: 'respond' }>;

/** A request that is with an actor. */
export interface Waiting {
  readonly transaction: ServerTransaction;
  readonly method: Method;
  /** Unknown of an INVITE that another edge received, until a response has a tag. */
  readonly actor: Address | undefined;
  readonly since: number;
  readonly stale?: boolean;
  party?: string;
  trace?: TraceContext;
  tag?: string;
  timer?: Timer;
}

/** Beyond `calls.answerTimeout`, and beyond the actors' own grace: only an actor that has lost its state is this late. */
const answerGrace = 15_000;

/** Their responses set up a dialog or refresh its target, and so need a Contact. */
const targetMethods = new Set<Method>(['INVITE', 'UPDATE', 'SUBSCRIBE', 'NOTIFY', 'REFER']);

export function withContact(content: SipContent, method: Method): SipContent {
  return content.contact === undefined && targetMethods.has(method) ? { ...{}, ...content, contact: {} } : content;
}

/** The same at every edge, so that a refusal which is delivered to two of them is one response. */
function refusalTag({ status, transaction }: Respond): string | undefined {
  return status >= 300 ? hash('sha256', transaction.id).slice(0, 32) : undefined;
}

/** Holds the server transactions that wait for an actor, and sends every response. */
export class Responder {
  readonly #edge: Edge;
  readonly #waiting = new Map<string, Waiting>();
  /** INVITEs that an actor has challenged. It would drop a repeat as one that it has seen. */
  readonly #challenged = new LRUCache<string, true>({ maxSize: 50_000, sizeCalculation: () => 1 });
  /** Requests that were cancelled or timed out before their actor responded, which may be after the stack forgot them. */
  readonly #endedEarly = new LRUCache<string, true>({ maxSize: 50_000, sizeCalculation: () => 1 });

  constructor(edge: Edge) {
    this.#edge = edge;
  }

  hold(id: string, waiting: Waiting): void {
    const { transaction, method, actor } = waiting;
    const { clock, config } = this.#edge;
    this.#waiting.set(id, waiting);
    if (method === 'INVITE') {
      waiting.timer = clock.after(config.calls.answerTimeout + answerGrace, () =>
        this.giveUp(id, { status: 408, cause: 'the call was lost while it was being set up' }),
      );
    }
    transaction.onCancel = () => {
      this.#release(id);
      if (method !== 'INVITE') return;
      this.#endedEarly.set(id, true);
      this.#edge.metrics.responses.inc({ method, status: 487, direction: 'out' });
      const trace = this.#draw(waiting, 'CANCEL');
      if (actor) report(this.#edge, actor, { type: 'sip-cancel', transaction: id }, trace);
    };
  }

  wasChallenged(id: string): boolean {
    return this.#challenged.has(id);
  }

  /** Refuses a request that is held, unless it has been answered. */
  giveUp(id: string, refusal: ErrorResponse): void {
    const waiting = this.#waiting.get(id);
    if (waiting === undefined) return;
    this.#release(id);
    this.#endedEarly.set(id, true);
    this.answer(waiting.transaction, refusal, false);
  }

  /** The edge's own response. A stateless one leaves nothing behind, so that strangers cannot fill the memory. */
  answer(transaction: ServerTransaction, { status, cause, headers = [] }: ErrorResponse, stateless = true): void {
    const { stack, metrics, telemetry } = this.#edge;
    const { source, request } = transaction;
    const method = labelOf(request);
    metrics.responses.inc({ method, status, direction: 'out' });
    if (cause !== undefined) telemetry.log.debug({ method, status, cause, address: source.address }, 'SIP refused');
    const warning = cause === undefined ? [] : [warningHeader(stack.localAddress(source).address, cause)];
    transaction.respond({ status, headers: [...headers, ...warning] }, { stateless });
  }

  respond(command: Respond, trace: TraceContext | undefined): void {
    const { status, transaction: asked } = command;
    const waiting = this.#waiting.get(asked.id) ?? this.#resume(command);
    const tag = command.tag ?? waiting?.transaction.coreHeaders.to.tag ?? '';
    if (waiting && this.#send(waiting, command, tag, trace)) return;
    const accepts = asked.head !== undefined && status >= 200 && status < 300;
    if (!accepts) return;
    const isOrphan = !waiting && !this.#endedEarly.has(asked.id) && asked.flow.transport !== 'udp';
    const outcome = isOrphan && this.#edge.stack.takeOver ? 'unknown' : 'none';
    this.#acknowledged({ type: 'sip-acknowledgement', outcome, tag }, trace);
  }

  stop(): void {
    for (const id of this.#waiting.keys()) this.#release(id);
  }

  #release(id: string): void {
    const waiting = this.#waiting.get(id);
    waiting?.timer?.cancel();
    this.#edge.telemetry.tracer.end(waiting?.trace);
    this.#waiting.delete(id);
  }

  #send(waiting: Waiting, command: Respond, tag: string, trace: TraceContext | undefined): boolean {
    const { metrics, clock, authenticator } = this.#edge;
    const { status, content = {}, bindings } = command;
    const { transaction, method } = waiting;
    const { source } = transaction;
    const raw = rawContentOf(
      this.#edge,
      status > 100 && status < 300 ? withContact(content, method) : content,
      source,
      command.transaction.flow,
    );
    const headers = [...raw.headers];
    if (status === 401) headers.push(...authenticator.challenges(transaction, waiting.stale === true));
    if (bindings) headers.push(...bindingHeaders(transaction, bindings, content));
    if (content.warnings?.some(({ text }) => text.endsWith(tokenNeeded))) {
      const user = partyOf(this.#edge, command.transaction.flow, transaction.coreHeaders.from.uri);
      this.#edge.telemetry.log.info(
        { user, method, address: source.address },
        'refused a client that has no access token',
      );
    }
    if (!content.allow && (status === 405 || (method === 'INVITE' && status === 200))) headers.push(allow);

    if (status >= 200) this.#release(command.transaction.id);
    this.#drawResponse(waiting, command, trace);
    // RFC 3261 26.3.2.4: a challenge is neither kept nor repeated, as its source may be forged.
    const stateless = status === 401;
    if (stateless && method === 'INVITE') this.#challenged.set(command.transaction.id, true);
    const options = method === 'INVITE' && status < 300 ? this.#awaiting(waiting, command, tag, trace) : { stateless };
    waiting.tag = command.tag ?? waiting.tag ?? (method === 'INVITE' ? refusalTag(command) : undefined);
    if (!transaction.respond({ status, tag: waiting.tag, headers, body: raw.body }, options)) return false;
    if (status >= 200) {
      metrics.responses.inc({ method, status, direction: 'out' });
      metrics.responseTime.observe({ method }, (clock.now() - waiting.since) / 1000);
    }
    return true;
  }

  #awaiting(waiting: Waiting, command: Respond, tag: string, trace: TraceContext | undefined): RespondOptions {
    const { status, reliable, reportAck } = command;
    const { flow } = command.transaction;
    const type = 'sip-acknowledgement';
    const onAcknowledged = (request: SipRequest | undefined): void => {
      if (request === undefined) {
        if (status >= 200) this.#acknowledged({ type, outcome: 'none', tag }, trace);
        return;
      }
      this.#draw(waiting, request.method);
      if (status < 200) return this.#acknowledged({ type, outcome: 'prack', tag }, trace);
      if (!reportAck) return;
      const content = request.body.length === 0 ? undefined : readContentLeniently(this.#edge, request, flow);
      this.#acknowledged({ type, outcome: 'ack', tag, content }, trace);
    };
    return { reliable, onAcknowledged };
  }

  #acknowledged(event: SipAcknowledgement, trace: TraceContext | undefined): void {
    const owner = this.#edge.cluster.tokens.ownerOf(event.tag);
    if (owner) report(this.#edge, owner, event, trace);
  }

  /** Takes over an INVITE whose edge has gone. The stack declines one that it has itself finished. */
  #resume({ transaction: { id, head, flow }, tag }: Respond): Waiting | undefined {
    const { stack, peers, cluster, clock } = this.#edge;
    const invite = head === undefined || this.#endedEarly.has(id) ? undefined : readHead(head);
    const destination = peers.destinationOf(flow);
    const transaction = invite && destination && stack.takeOver?.resume(invite, destination);
    if (transaction === undefined) return undefined;
    const actor = cluster.tokens.ownerOf(tag ?? transaction.coreHeaders.to.tag);
    const waiting = { transaction, method: 'INVITE', actor, since: clock.now() } as const;
    this.hold(id, waiting);
    return waiting;
  }

  /** Only the actor knows the trace of a request inside a dialog, so its arrow is drawn when the response comes. */
  #drawResponse(waiting: Waiting, { status, content, transaction }: Respond, trace: TraceContext | undefined): void {
    if (trace === undefined) return;
    const { tracer } = this.#edge.telemetry;
    const party = (waiting.party ??= this.#partyOf(waiting, transaction));
    if (waiting.trace === undefined) {
      const arrow = requestArrow(party, 'in', waiting.method, waiting.transaction.coreHeaders.callId);
      waiting.trace = tracer.span(trace, { ...{}, ...arrow, startedAt: waiting.since, open: status < 200 });
    }
    tracer.span(trace, responseArrow(party, 'out', status, waiting.method, content));
  }

  #partyOf({ transaction }: Waiting, { flow }: Transaction): string {
    return partyOf(this.#edge, flow, transaction.coreHeaders.from.uri);
  }

  #draw({ party, trace }: Waiting, method: string): TraceContext | undefined {
    return party === undefined ? undefined : this.#edge.telemetry.tracer.span(trace, requestArrow(party, 'in', method));
  }
}

/** Only known methods become metric labels, so that input cannot create time series. */
export function labelOf({ method }: SipRequest): string {
  return toMethod(method) ?? (method === 'OPTIONS' ? 'OPTIONS' : 'other');
}
