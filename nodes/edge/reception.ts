import { hash } from 'node:crypto';
import type { SipAddress } from '../../shared/config/values.ts';
import { type Address, addressOf } from '../../shared/messages/address.ts';
import type { Dialog, Flow, Method, SipRequest } from '../../shared/messages/edge.ts';
import type { VerifyAccessToken } from '../../shared/security/access-token.ts';
import { detach } from '../../shared/signal/detach.ts';
import { SignalError } from '../../shared/signal/error.ts';
import { readSignal } from '../../shared/signal/read.ts';
import type { Signal } from '../../shared/signal/signal.ts';
import { dialogOfRequest } from '../../shared/sip/dialog.ts';
import { transactionKey } from '../../shared/sip/envelope.ts';
import { domainOf, type Identity } from '../../shared/sip/identity.ts';
import type { ServerTransaction } from '../../shared/sip/stack/seam.ts';
import { isUrgent, mayBeUrgent, type Pressure } from './admission.ts';
import { requestArrow } from './arrows.ts';
import { allow, capabilityHeaders, toMethod, unsupported } from './capabilities.ts';
import { believable, type Edge } from './edge.ts';
import { writeHead } from './head.ts';
import { core } from './peers.ts';
import { isRefusal, type Refusal, unavailable } from './refusal.ts';
import { readRegistration } from './registration.ts';
import type { Requester } from './requester.ts';
import { labelOf, type Responder } from './responder.ts';
import { partnerSender, type Sender, Senders } from './senders.ts';
import { judgeToken } from './service-authorisation.ts';

/** A request that may go to an actor. */
interface Arrival {
  readonly transaction: ServerTransaction;
  readonly method: Method;
  readonly flow: Flow;
  readonly dialog: Dialog;
  readonly signal: Signal;
  readonly sender: Sender;
  readonly actor: Address;
}

const dialogOnly = new Set<Method>(['BYE', 'UPDATE', 'INFO', 'PRACK', 'NOTIFY']);
/** Some clients repeat the To tag of the last response in these, though they have no dialog. */
const neverInDialog = new Set<Method>(['REGISTER', 'PUBLISH']);
/** What begins a call or an alert begins a trace. */
const traced = new Set<Method>(['INVITE', 'REFER', 'MESSAGE']);

const noSuchDialog: Refusal = { status: 481, cause: 'there is no such dialog' };

/** Takes each new request through the checks of RFC 3261 8.2, cheapest first, and hands it to its actor. */
export class Reception {
  readonly #edge: Edge;
  readonly #responder: Responder;
  readonly #requester: Requester;
  readonly #verifyToken: VerifyAccessToken | undefined;
  readonly #senders: Senders;

  constructor(edge: Edge, responder: Responder, requester: Requester, verifyToken: VerifyAccessToken | undefined) {
    this.#edge = edge;
    this.#responder = responder;
    this.#requester = requester;
    this.#verifyToken = verifyToken;
    this.#senders = new Senders(edge);
  }

  receive(transaction: ServerTransaction): void {
    const { metrics, telemetry } = this.#edge;
    metrics.requests.inc({ method: labelOf(transaction.request), direction: 'in' });
    try {
      const outcome = this.#examine(transaction);
      if (isRefusal(outcome)) this.#responder.answer(transaction, outcome);
      else this.#deliver(outcome);
    } catch (error) {
      if (!(error instanceof SignalError)) throw error;
      metrics.malformed.inc();
      if (error.limit !== undefined) telemetry.limitReached(error.limit);
      this.#responder.answer(transaction, { status: error.status, cause: error.message, headers: error.headers });
    }
  }

  connectionLost(remote: SipAddress): void {
    this.#senders.forget(remote);
  }

  #examine(transaction: ServerTransaction): Arrival | Refusal {
    const { admission, peers, cluster, name } = this.#edge;
    const { request, envelope, source } = transaction;
    const flow = peers.flowOf(transaction, name);
    const method = toMethod(request.method);
    const inDialog = envelope.to.tag !== '' && !(method && neverInDialog.has(method));

    let pressure: Pressure | undefined;
    if (flow.peer !== core && !admission.withinRate(source.address)) {
      const spared = (inDialog || mayBeUrgent(request)) && admission.withinReserve(source.address);
      if (!spared) return admission.refuse('sip-request-rate');
      if (!inDialog) pressure = 'sip-request-rate';
    }
    if (request.method === 'OPTIONS') {
      return admission.draining && !inDialog
        ? admission.refuse('draining')
        : { status: 200, headers: capabilityHeaders };
    }
    if (method === undefined) return { status: 501, cause: 'the method is not known', headers: [allow] };
    if (!/^(?:sips?|tel):/i.test(request.uri))
      return { status: 416, cause: 'the Request-URI is not sip:, sips: or tel:' };
    const owner = inDialog ? cluster.tokens.ownerOf(envelope.to.tag) : undefined;
    if (inDialog ? owner === undefined : dialogOnly.has(method)) return noSuchDialog;
    if (!inDialog && this.#requester.isOwn(envelope)) return { status: 482, cause: 'this request came from here' };

    if (!inDialog) pressure ??= this.#pressureOn(method, source);
    if (pressure && !mayBeUrgent(request)) return admission.refuse(pressure);
    const signal = readSignal(request);
    if (pressure && !isUrgent(signal)) return admission.refuse(pressure);
    if (signal.maxForwards === 0 && !inDialog && !neverInDialog.has(method)) {
      return { status: 483, cause: 'Max-Forwards is 0' };
    }
    return unsupported(signal.require) ?? this.#identify(transaction, method, flow, signal, owner);
  }

  /** Overload must not cost a client its registration, without which it could not raise an emergency. */
  #pressureOn(method: Method, source: SipAddress): Pressure | undefined {
    const pressure = this.#edge.admission.pressure(this.#edge.stack);
    return pressure !== 'draining' && method === 'REGISTER' && this.#senders.knows(source) ? undefined : pressure;
  }

  #identify(
    transaction: ServerTransaction,
    method: Method,
    flow: Flow,
    read: Signal,
    owner?: Address,
  ): Arrival | Refusal {
    const { request, envelope, source } = transaction;
    const inDialog = owner !== undefined;
    const { peer } = flow;
    const partner = peer === core ? undefined : peer;
    if (method === 'REGISTER' && partner !== undefined) return { status: 403, cause: 'a partner may not register' };
    const registration = method === 'REGISTER' ? readRegistration(transaction, read, peer === core) : undefined;
    let signal = registration?.signal ?? read;
    const asserted = registration ? registration.vouchedFor : signal.assertedIdentity;

    let sender: Sender | Refusal;
    if (partner !== undefined) sender = partnerSender(partner, envelope.from.uri, signal, inDialog);
    else if (peer === core && (asserted !== undefined || inDialog)) sender = this.#senders.asserted(asserted, inDialog);
    else sender = this.#senders.claimed(transaction, signal, inDialog);
    if (isRefusal(sender)) return sender;

    // All of a core's users share its flow, so there the flow proves nothing.
    const needsProof = method === 'REGISTER' || peer === core;
    const id: Identity | undefined = needsProof && !sender.proven ? undefined : sender.id;
    const actor = owner ?? (id && addressOf(partner === undefined ? 'user' : 'partner', id));
    if (actor === undefined) return this.#challenge(source, sender);
    if (partner !== undefined && asserted !== undefined && domainOf(asserted) !== partner) {
      signal = { ...signal, assertedIdentity: undefined };
    }
    const dialog = registration?.dialog ?? dialogOfRequest(request, envelope);
    return {
      transaction,
      method,
      flow,
      dialog: inDialog ? dialog : { ...dialog, localTag: '' },
      signal,
      sender,
      actor,
    };
  }

  #challenge({ address }: SipAddress, { stale = false }: Sender): Refusal {
    return { status: 401, headers: this.#edge.authenticator.challenges(address, stale) };
  }

  #deliver({ transaction, method, flow, dialog, signal, sender, actor }: Arrival): void {
    const { cluster, clock, telemetry } = this.#edge;
    const { request, envelope, source } = transaction;
    const id = hash('sha256', `${source.address} ${transactionKey(envelope)}`, 'base64url').slice(0, 22);
    if (!sender.proven && this.#responder.wasChallenged(id)) {
      return this.#responder.answer(transaction, this.#challenge(source, sender));
    }
    const message: SipRequest = {
      type: 'sip-request',
      method,
      transaction: method === 'INVITE' ? { id, flow, head: writeHead(request) } : { id, flow },
      dialog: detach(dialog),
      cseq: envelope.cseq.number,
      uri: detach(request.uri),
      sender: sender.id,
      proven: sender.proven,
      token: sender.byNode ? 'valid' : undefined,
      signal: believable(signal, flow),
    };
    const starts = dialog.localTag === '' && traced.has(method);
    const party = starts ? (flow.peer === undefined || flow.peer === core ? sender.id : flow.peer) : undefined;
    const trace = party && telemetry.tracer.start(requestArrow(party, 'in', method, message.dialog.callId));
    this.#responder.hold(id, { transaction, method, actor, since: clock.now(), stale: sender.stale, party, trace });

    // An INVITE that is repeated to another edge must not make a second call. Any other request has to be handled
    // again there, because its response went to the edge that has gone.
    const options = { id: method === 'INVITE' ? id : undefined, trace };
    const token = neverInDialog.has(method) && !sender.byNode ? signal.info?.accessToken : undefined;
    const told =
      token && this.#verifyToken
        ? judgeToken(this.#edge, this.#verifyToken, token, sender.id).then((verdict) =>
            verdict === 'unavailable'
              ? this.#responder.giveUp(id, unavailable("the identity provider's keys could not be fetched", 5))
              : cluster.tell(actor, { ...message, token: verdict }, options),
          )
        : cluster.tell(actor, message, options);
    told.catch((error: unknown) => {
      telemetry.log.warn({ err: error, method }, 'no actor took a SIP request');
      this.#responder.giveUp(id, unavailable('no core node took the request', 2));
    });
  }
}
