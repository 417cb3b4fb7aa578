import { isSigned, withoutXml } from '../../shared/security/protected-body.ts';
import { keyOf } from '../../shared/sip/stack/link.ts';
import { ClientKeys } from './client-keys.ts';
import { hash } from 'node:crypto';
import { passwordIdOf } from '../../shared/actor/directory.ts';
import type { SipAddress } from '../../shared/address/host-port.ts';
import { type ActorKind, type Address, addressOf, kindOf } from '../../shared/messages/address.ts';
import type { Flow, Method, SipRequest } from '../../shared/messages/edge.ts';
import type { VerifyAccessToken } from '../../shared/security/access-token.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { readPatchNotice } from '../../shared/sip-content/patch-notice.ts';
import { detach } from '../../shared/sip-content/detach.ts';
import { ContentError } from '../../shared/sip-content/error.ts';
import { readContent } from '../../shared/sip-content/read.ts';
import { transactionKey } from '../../shared/sip/core-headers.ts';
import { dialogOfRequest } from '../../shared/sip/dialog.ts';
import type { Dialog } from '../../shared/sip/dialog-id.ts';
import { domainOf, type Identity } from '../../shared/sip/identity.ts';
import { header } from '../../shared/sip/message.ts';
import type { ServerTransaction } from '../../shared/sip/stack/seam.ts';
import { isUrgent, mayBeUrgent, type Pressure } from './admission.ts';
import { requestArrow } from './arrows.ts';
import { BackgroundQueue } from './background-queue.ts';
import { allow, capabilityHeaders, toMethod, unsupported } from './capabilities.ts';
import { type Edge, stripUntrusted } from './edge.ts';
import { type ErrorResponse, isErrorResponse, unavailable } from './error-response.ts';
import { writeHead } from './head.ts';
import { core } from './peers.ts';
import { readRegistration } from './registration.ts';
import { Requester } from './requester.ts';
import { labelOf, Responder } from './responder.ts';
import { partnerSender, type Sender, Senders } from './senders.ts';
import { checkAccessToken } from './service-authorisation.ts';
import { stateTag } from './state-tag.ts';

/** A request that may go to an actor. */
interface Arrival {
  readonly transaction: ServerTransaction;
  readonly method: Method;
  readonly flow: Flow;
  readonly dialog: Dialog;
  readonly content: SipContent;
  readonly sender: Sender;
  readonly actor: Address;
}

const dialogOnly = new Set<Method>(['BYE', 'UPDATE', 'INFO', 'PRACK', 'NOTIFY']);
/** Some clients repeat the To tag of the last response in these, though they have no dialog. */
const neverInDialog = new Set<Method>(['REGISTER', 'PUBLISH']);
/** What begins a call or an alert begins a trace. */
const traced = new Set<Method>(['INVITE', 'REFER', 'MESSAGE']);
const inBackground = new Set(['REGISTER', 'SUBSCRIBE', 'PUBLISH']);
/** A tag that was sealed with another secret can name an actor of any kind, and only these would answer. */
const dialogOwners = new Set<ActorKind>(['user', 'pre-established', 'partner']);

const noSuchDialog: ErrorResponse = { status: 481, cause: 'there is no such dialog' };

/** Takes each new request through the checks of RFC 3261 8.2, cheapest first, and hands it to its actor. */
export class RequestHandler {
  readonly #edge: Edge;
  readonly #responder: Responder;
  readonly #requester: Requester;
  readonly #verifyToken: VerifyAccessToken;
  readonly #senders: Senders;
  readonly #clientKeys: ClientKeys;
  readonly #background: BackgroundQueue;

  constructor(edge: Edge, responder: Responder, requester: Requester, verifyToken: VerifyAccessToken) {
    this.#edge = edge;
    this.#responder = responder;
    this.#requester = requester;
    this.#verifyToken = verifyToken;
    this.#senders = new Senders(edge);
    this.#clientKeys = new ClientKeys(edge);
    this.#background = new BackgroundQueue(edge.clock);
  }

  receive(transaction: ServerTransaction): void {
    const { request, coreHeaders } = transaction;
    const { metrics, admission } = this.#edge;
    metrics.requests.inc({ method: labelOf(request), direction: 'in' });
    if (!inBackground.has(request.method) || coreHeaders.to.tag !== '' || mayBeUrgent(request))
      return this.#handle(transaction);
    this.#background.add({
      run: () => {
        try {
          this.#handle(transaction);
        } catch (error) {
          this.#edge.telemetry.log.error({ err: error }, 'a SIP request could not be handled');
          this.#responder.answer(transaction, { status: 500 });
        }
      },
      refuse: () => this.#responder.answer(transaction, admission.refuse('sip-backlog')),
    });
  }

  connectionLost(remote: SipAddress): void {
    this.#senders.forget(remote);
  }

  #handle(transaction: ServerTransaction): void {
    try {
      const outcome = this.#examine(transaction);
      if (isErrorResponse(outcome)) this.#responder.answer(transaction, outcome);
      else if (isSigned(transaction.request)) void this.#deliverProtected(outcome);
      else this.#deliver(outcome);
    } catch (error) {
      if (!(error instanceof ContentError)) throw error;
      this.#refuseContent(transaction, error);
    }
  }

  #refuseContent(transaction: ServerTransaction, error: ContentError): void {
    this.#edge.metrics.malformed.inc();
    if (error.limit !== undefined) this.#edge.telemetry.limitReached(error.limit);
    this.#responder.answer(transaction, { status: error.status, cause: error.message, headers: error.headers });
  }

  /** So far only its headers and SDP have been read. Opening a key is costly, so a stranger is challenged first. */
  async #deliverProtected(arrival: Arrival): Promise<void> {
    const { transaction, sender, flow, content } = arrival;
    const { request, source } = transaction;
    let cancelled = false as boolean;
    transaction.onCancel = () => (cancelled = true);
    try {
      const opened =
        sender.id && (sender.proven || this.#senders.knows(source))
          ? await this.#clientKeys.open(request, sender.id, keyOf(source))
          : this.#challenge(transaction, sender);
      if (cancelled) return;
      if (isErrorResponse(opened)) return this.#responder.answer(transaction, opened, opened.status === 401);
      const { contact, otherContacts } = content;
      this.#deliver({
        ...arrival,
        flow: { ...flow, csk: opened.csk },
        content: { ...readContent(opened.request), contact, otherContacts },
      });
    } catch (error) {
      if (error instanceof ContentError) return this.#refuseContent(transaction, error);
      this.#edge.telemetry.log.warn({ err: error }, 'a protected SIP request could not be opened');
      this.#responder.answer(transaction, unavailable('the key of the request could not be looked up', 2));
    }
  }

  #examine(transaction: ServerTransaction): Arrival | ErrorResponse {
    const { admission, peers, cluster, name } = this.#edge;
    const { request, coreHeaders, source } = transaction;
    const flow = peers.flowOf(transaction, name);
    const method = toMethod(request.method);
    const inDialog = coreHeaders.to.tag !== '' && !(method && neverInDialog.has(method));

    let pressure: Pressure | undefined;
    if (flow.peer !== core && !admission.withinRate(source.address)) {
      const usesReserve = (inDialog || mayBeUrgent(request)) && admission.withinReserve(source.address);
      if (!usesReserve) return admission.refuse('sip-request-rate');
      if (!inDialog) pressure = 'sip-request-rate';
    }
    if (request.method === 'OPTIONS') {
      return admission.draining && !inDialog
        ? admission.refuse('draining')
        : { status: 200, headers: [...capabilityHeaders, ['SIP-ETag', stateTag(cluster, source)]] };
    }
    if (method === undefined) return { status: 501, cause: 'the method is not known', headers: [allow] };
    if (!/^(?:sips?|tel):/i.test(request.uri))
      return { status: 416, cause: 'the Request-URI is not sip:, sips: or tel:' };
    const named = inDialog ? cluster.tokens.ownerOf(coreHeaders.to.tag) : undefined;
    const owner = named && dialogOwners.has(kindOf(named)) ? named : undefined;
    if (inDialog ? owner === undefined : dialogOnly.has(method)) return noSuchDialog;
    if (!inDialog && this.#requester.isOwn(coreHeaders)) return { status: 482, cause: 'this request came from here' };

    if (!inDialog) pressure ??= this.#pressureOn(method, source);
    if (pressure && !mayBeUrgent(request)) return admission.refuse(pressure);
    const signed = isSigned(request);
    // Read as an INFO, which needs no body: a REFER would be refused for lacking its list.
    const content = signed ? readContent({ ...withoutXml(request), method: 'INFO' }) : readContent(request);
    // An encrypted indication cannot be told from its cancellation before the key is at hand, so it counts as urgent.
    if (pressure && !signed && !isUrgent(method, content, this.#edge.config)) return admission.refuse(pressure);
    if (content.maxForwards === 0 && !inDialog && !neverInDialog.has(method)) {
      return { status: 483, cause: 'Max-Forwards is 0' };
    }
    return unsupported(content.require) ?? this.#identify(transaction, method, flow, content, owner);
  }

  /** Overload must not cost a client its registration, without which it could not raise an emergency. */
  #pressureOn(method: Method, source: SipAddress): Pressure | undefined {
    const { admission, stack } = this.#edge;
    const pressure = admission.pressure(stack);
    if (method !== 'REGISTER' || pressure === undefined || pressure === 'draining') return pressure;
    return this.#senders.knows(source) || admission.hasRoomToRegister(pressure) ? undefined : pressure;
  }

  #identify(
    transaction: ServerTransaction,
    method: Method,
    flow: Flow,
    read: SipContent,
    owner?: Address,
  ): Arrival | ErrorResponse {
    const { request, coreHeaders } = transaction;
    const inDialog = owner !== undefined;
    const { peer } = flow;
    const partner = peer === core ? undefined : peer;
    if (method === 'REGISTER' && partner !== undefined) return { status: 403, cause: 'a partner may not register' };
    const registration = method === 'REGISTER' ? readRegistration(transaction, read, peer === core) : undefined;
    let content = registration?.content ?? read;
    const asserted = registration ? registration.assertedIdentity : content.assertedIdentity;

    let sender: Sender | ErrorResponse;
    if (partner !== undefined) sender = partnerSender(partner, coreHeaders.from.uri, content, inDialog);
    else if (peer === core && (asserted !== undefined || inDialog)) sender = this.#senders.asserted(asserted, inDialog);
    else sender = this.#senders.claimed(transaction, content, inDialog);
    if (isErrorResponse(sender)) return sender;
    if (sender.proven) transaction.authenticated?.();

    // All of a core's users share its flow, so there the flow proves nothing.
    const needsProof = method === 'REGISTER' || peer === core;
    const id: Identity | undefined = needsProof && !sender.proven ? undefined : sender.id;
    const actor = owner ?? (id && addressOf(partner === undefined ? 'user' : 'partner', id));
    if (actor === undefined) return this.#challenge(transaction, sender);
    if (registration?.fault) throw registration.fault;
    if (partner !== undefined && asserted !== undefined && domainOf(asserted) !== partner) {
      content = { ...content, assertedIdentity: undefined };
    }
    const dialog = registration?.dialog ?? dialogOfRequest(request, coreHeaders);
    return {
      transaction,
      method,
      flow,
      dialog: inDialog ? dialog : { ...{}, ...dialog, localTag: '' },
      content,
      sender,
      actor,
    };
  }

  #challenge(transaction: ServerTransaction, { stale = false }: Sender): ErrorResponse {
    return { status: 401, headers: this.#edge.authenticator.challenges(transaction, stale) };
  }

  #deliver({ transaction, method, flow, dialog, content, sender, actor }: Arrival): void {
    const { cluster, clock, telemetry } = this.#edge;
    const { request, coreHeaders, source } = transaction;
    const id = hash('sha256', `${source.address} ${transactionKey(coreHeaders)}`, 'base64url').slice(0, 22);
    if (!sender.proven && this.#responder.wasChallenged(id)) {
      return this.#responder.answer(transaction, this.#challenge(transaction, sender));
    }
    const message: SipRequest = {
      type: 'sip-request',
      method,
      transaction: method === 'INVITE' ? { id, flow, head: writeHead(request) } : { id, flow },
      dialog: detach(dialog),
      cseq: coreHeaders.cseq.number,
      uri: detach(request.uri),
      sender: sender.id,
      proven: sender.proven,
      passwordId: sender.passwordId,
      token: sender.byNode ? 'valid' : undefined,
      content: stripUntrusted(content, flow),
    };
    // Periodic location reports and patch notices would push the calls out of the record of traces.
    const isPatchNotice = method === 'MESSAGE' && readPatchNotice(content.info)?.kind === 'joined';
    const isReport =
      method === 'MESSAGE' && !content.info && (!!content.location || content.locationInfo?.kind === 'report');
    const starts = dialog.localTag === '' && traced.has(method) && !isReport && !isPatchNotice;
    const party = starts ? (flow.peer === undefined || flow.peer === core ? sender.id : flow.peer) : undefined;
    const traceparent = flow.peer === undefined ? undefined : header(request, 'traceparent');
    const trace =
      party && telemetry.tracer.start(requestArrow(party, 'in', method, message.dialog.callId), traceparent);
    this.#responder.hold(id, { transaction, method, actor, since: clock.now(), stale: sender.stale, party, trace });

    // An INVITE that is repeated to another edge must not make a second call. Any other request has to be handled
    // again there, because its response went to the edge that has gone.
    const options = { id: method === 'INVITE' ? id : undefined, trace };
    const authorises = neverInDialog.has(method) || (content.event === 'xcap-diff' && dialog.localTag === '');
    const token = authorises && !sender.byNode ? content.info?.accessToken : undefined;
    const delivered = token
      ? checkAccessToken(this.#edge, this.#verifyToken, token, sender.id).then((verdict) =>
          verdict === 'unavailable'
            ? this.#responder.giveUp(id, unavailable("the identity provider's keys could not be fetched", 5))
            : cluster.tell(actor, this.#withToken(message, verdict), options),
        )
      : cluster.tell(actor, message, options);
    delivered.catch((error: unknown) => {
      telemetry.log.warn({ err: error, method }, 'no actor took a SIP request');
      this.#responder.giveUp(id, unavailable('no core node took the request', 2));
    });
  }

  /** A token of our own identity server stands for the password that its holder logged in with. */
  #withToken(message: SipRequest, token: SipRequest['token']): SipRequest {
    const { config, directory } = this.#edge;
    const user = token === 'valid' && !config.oidc && message.sender ? directory.user(message.sender) : undefined;
    return { ...message, token, passwordId: message.passwordId ?? (user && passwordIdOf(user)) };
  }
}
