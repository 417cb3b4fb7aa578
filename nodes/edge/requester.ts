import type { TraceContext } from '../../shared/actor/trace.ts';
import type { SipAddress } from '../../shared/address/host-port.ts';
import type { Flow, Method } from '../../shared/messages/edge.ts';
import { detach } from '../../shared/sip-content/detach.ts';
import { InvitationWriter } from '../../shared/sip-content/invitation-writer.ts';
import type { CoreHeaders } from '../../shared/sip/core-headers.ts';
import { dialogAfterResponse, dialogOfResponse, randomToken, requestIn } from '../../shared/sip/dialog.ts';
import type { Dialog } from '../../shared/sip/dialog-id.ts';
import { noBody, type SipResponse } from '../../shared/sip/message.ts';
import { reasonPhrase } from '../../shared/sip/response.ts';
import type { ClientTransaction, OnResponse } from '../../shared/sip/stack/seam.ts';
import type { Timer } from '../../shared/time/clock.ts';
import { partyOf, requestArrow, responseArrow } from './arrows.ts';
import { allow } from './capabilities.ts';
import { type Edge, rawContentOf, readContentLeniently, report } from './edge.ts';
import { hasMac, macLength, macOf } from './mac.ts';
import { core } from './peers.ts';
import { withContact } from './responder.ts';
import { type Request, type Resend, type Unanswered, UnansweredRequests } from './unanswered-requests.ts';

/** What is kept of a request until its responses have come. */
interface Sent {
  readonly method: Method;
  readonly cseq: number;
  readonly flow: Flow;
  readonly dialog: Dialog;
  readonly unreported?: boolean;
  readonly party?: string;
  readonly trace?: TraceContext;
  readonly unanswered?: Unanswered;
  /** Runs until the first response. */
  silence?: Timer;
}

/** An actor that has lost an INVITE with its core cancels it when it hears of it. It should not have to wait for the client. */
const silenceReport = 1000;

/** Sends the actors' requests, and reports the responses. */
export class Requester {
  readonly #edge: Edge;
  readonly #branchSecret: Buffer;
  /** INVITEs, and requests outside a dialog, that have no final response yet: by From tag. */
  readonly #pending = new Map<string, { readonly sent: Sent; readonly transaction: ClientTransaction }>();
  readonly #unanswered = new UnansweredRequests();
  readonly #invitations = new InvitationWriter();

  constructor(edge: Edge, branchSecret: Buffer) {
    this.#edge = edge;
    this.#branchSecret = branchSecret;
  }

  request(command: Request, parent: TraceContext | undefined): void {
    const { method, flow, dialog, cseq, content = {}, unreported } = command;
    const { stack, peers, metrics, telemetry } = this.#edge;
    const party = parent === undefined ? undefined : partyOf(this.#edge, flow, dialog.remoteUri);
    const arrow = party === undefined ? undefined : requestArrow(party, 'out', method, dialog.callId);
    const trace = arrow && telemetry.tracer.span(parent, arrow);
    const sent: Sent = {
      method,
      cseq,
      flow,
      dialog,
      unreported,
      party,
      trace,
      unanswered: this.#unanswered.add(command, parent),
    };
    const destination = peers.destinationOf(flow);
    if (destination === undefined) {
      telemetry.log.warn(
        { peer: flow.peer, address: flow.address },
        'no SIP is sent to a peer that is not configured, or not found',
      );
      return this.#onResponse(sent, { status: 503, reason: reasonPhrase(503), headers: [], body: noBody });
    }
    const invite = method === 'INVITE';
    const write = invite ? this.#invitations.write : undefined;
    const { headers, body } = rawContentOf(this.#edge, withContact(content, method), destination, flow, write);
    const request = requestIn(dialog, method, cseq, {
      headers: invite && !content.allow ? [...headers, allow] : headers,
      body,
    });
    const options = invite ? { branch: this.#branch(dialog.localTag, flow) } : undefined;
    metrics.requests.inc({ method, direction: 'out' });
    if (invite && dialog.remoteTag === '' && this.#edge.config.cluster) this.#reportSilence(sent);
    const transaction = stack.request(request, destination, this.#listener(sent), options);
    if (invite || dialog.remoteTag === '') this.#pending.set(dialog.localTag, { sent, transaction });
  }

  /** Requests for a flow of another edge go to it on the `resend` topic. */
  resend(command: Resend): void {
    const { cluster, name } = this.#edge;
    for (const moved of this.#unanswered.redirect(command)) {
      if (command.to.edge === name) this.request(moved.request, moved.trace);
      else cluster.publish('resend', moved);
    }
  }

  cancel(tag: string, trace: TraceContext | undefined): void {
    const pending = this.#pending.get(tag);
    const party = pending?.sent.party;
    if (party !== undefined) this.#edge.telemetry.tracer.span(trace, requestArrow(party, 'out', 'CANCEL'));
    pending?.transaction.cancel();
  }

  /** Whether a received request is one that this edge sent (RFC 3261 16.3 step 4). */
  isOwn({ from, callId }: CoreHeaders): boolean {
    return this.#pending.get(from.tag)?.sent.dialog.callId === callId;
  }

  /** A 2xx to an INVITE of an edge that has gone. The branch shows that it is one, and whom it was sent to. */
  adopt(response: SipResponse, coreHeaders: CoreHeaders, source: SipAddress): void {
    const { stack, peers, config, name: edge } = this.#edge;
    const branch = coreHeaders.via.parameters.get('branch') ?? '';
    const signedFor = (party: string): boolean =>
      hasMac(
        this.#branchSecret,
        macInput(branch.slice(0, -macLength), coreHeaders.from.tag, party),
        branch.slice(-macLength),
      );
    const peer = [core, ...config.partners.map(({ domain }) => domain)].find(signedFor);
    if (peer === undefined && !signedFor(source.address)) return;
    const flow = { edge, ...source, ...(peer !== undefined && { peer }) };
    const destination = peers.destinationOf(flow);
    if (destination === undefined || stack.takeOver === undefined) return;
    stack.takeOver.acknowledge(response, destination);
    const dialog = detach(dialogOfResponse(response, coreHeaders));
    this.#onResponse({ method: 'INVITE', cseq: coreHeaders.cseq.number, flow, dialog }, response);
  }

  #reportSilence(sent: Sent): void {
    const { clock, cluster } = this.#edge;
    sent.silence = clock.after(silenceReport, () => {
      const { method, cseq, dialog, flow } = sent;
      const owner = cluster.tokens.ownerOf(dialog.localTag);
      // A core of format 1 would take it for a sign of life.
      if (!owner || cluster.format === 1) return;
      report(
        this.#edge,
        owner,
        { type: 'sip-response', method, cseq, status: 100, dialog, flow, content: {} },
        undefined,
      );
    });
  }

  #branch(tag: string, { peer, address }: Flow): string {
    const start = `z9hG4bK${randomToken().slice(-15)}`;
    return start + macOf(this.#branchSecret, macInput(start, tag, peer ?? address));
  }

  /** Its own method, so that the closure, which outlives the call's set-up, does not hold the request. */
  #listener(sent: Sent): OnResponse {
    return (response, local) => this.#onResponse(sent, response, local);
  }

  #onResponse(sent: Sent, response: SipResponse, local = false): void {
    const { admission, cluster, metrics, telemetry, name } = this.#edge;
    const { method, cseq, flow, party } = sent;
    const { status } = response;
    const tag = sent.dialog.localTag;
    sent.silence?.cancel();
    if (status >= 200) {
      metrics.responses.inc({ method, status, direction: 'in' });
      telemetry.tracer.end(sent.trace);
      if (this.#pending.get(tag)?.sent === sent) this.#pending.delete(tag);
      if (sent.unanswered) this.#unanswered.settle(sent.unanswered, local);
    }
    const owner = sent.unreported || (local && sent.unanswered?.superseded) ? undefined : cluster.tokens.ownerOf(tag);
    const content = owner && readContentLeniently(this.#edge, response, flow);
    const arrow = party === undefined ? undefined : responseArrow(party, 'in', status, method, content);
    const trace = arrow && telemetry.tracer.span(sent.trace, arrow);
    if (owner === undefined || content === undefined) return;
    const dialog = detach(dialogAfterResponse(sent.dialog, response));
    const undelivered = local && status === 503 && flow.peer === undefined;
    const displaced = (undelivered && (admission.draining || flow.edge !== name)) || undefined;
    report(this.#edge, owner, { type: 'sip-response', method, cseq, status, dialog, flow, content, displaced }, trace);
  }
}

function macInput(branch: string, tag: string, party: string): string {
  return `${branch} ${tag} ${party}`;
}
