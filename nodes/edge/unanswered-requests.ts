import { LRUCache } from 'lru-cache';
import type { TraceContext } from '../../shared/actor/trace.ts';
import type { EdgeCommand, Flow } from '../../shared/messages/edge.ts';
import { toIdentity } from '../../shared/sip/identity.ts';

export type Request = Extract<EdgeCommand, { type: 'request' }>;
export type Resend = Extract<EdgeCommand, { type: 'resend' }>;

export interface Unanswered {
  readonly request: Request;
  readonly trace: TraceContext | undefined;
  /** It has been sent again over another flow, so a failure on this one is not reported. */
  superseded?: boolean;
}

const maxFlows = 20_000;
const maxPerFlow = 32;

const keyOf = ({ transport, address, port }: Flow): string => `${transport} ${address} ${port}`;

/**
 * Requests to clients that have had no response, by flow, to be sent again if the client registers over another. An
 * INVITE or refresh is not among them: its dialog sends it again. A BYE is kept even after it has timed out, as the phone would
 * otherwise go on showing a call that is over.
 */
export class UnansweredRequests {
  readonly #byFlow = new LRUCache<string, Set<Unanswered>>({ maxSize: maxFlows, sizeCalculation: () => 1 });

  add(request: Request, trace: TraceContext | undefined): Unanswered | undefined {
    const { method, flow, unreported } = request;
    if (flow.peer !== undefined || method === 'INVITE' || method === 'PRACK' || (method === 'UPDATE' && !unreported))
      return undefined;
    const entry = { request, trace };
    const entries = this.#byFlow.get(keyOf(flow)) ?? new Set();
    for (const oldest of entries) if (entries.size >= maxPerFlow) entries.delete(oldest);
    this.#byFlow.set(keyOf(flow), entries.add(entry));
    return entry;
  }

  /** The transaction has ended: with the client's response or, if `failed`, without one. */
  settle(entry: Unanswered, failed: boolean): void {
    if (!failed || entry.request.method !== 'BYE') this.#remove(entry);
  }

  /** Takes out one user's requests on a flow, which several may share, and addresses them to the new flow. */
  redirect({ flow, to, target, user }: Resend): Unanswered[] {
    const entries = [...(this.#byFlow.get(keyOf(flow)) ?? [])];
    const own = entries.filter(({ request }) => user.some((id) => id === toIdentity(request.dialog.remoteUri)));
    return own.map((entry) => {
      const { dialog } = entry.request;
      entry.superseded = true;
      this.#remove(entry);
      const request = { ...entry.request, flow: to, dialog: dialog.remoteTag === '' ? { ...dialog, target } : dialog };
      return { request, trace: entry.trace };
    });
  }

  #remove(entry: Unanswered): void {
    const key = keyOf(entry.request.flow);
    const entries = this.#byFlow.peek(key);
    if (entries?.delete(entry) && entries.size === 0) this.#byFlow.delete(key);
  }
}
