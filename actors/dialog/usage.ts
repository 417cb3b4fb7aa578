import type { Turn } from '../../shared/actor/turn.ts';
import type { Flow, Method, SipRequest, Transaction } from '../../shared/messages/edge.ts';
import type { Refusal } from '../../shared/messages/leg.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { Dialog } from '../../shared/sip/dialog-id.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { refusal } from '../procedure/refusals.ts';

/** What calls and subscriptions have in common: a SIP dialog that an actor owns, under its local tag. */
export interface DialogUsage {
  dialog: Dialog;
  flow: Flow;
  localSeq: number;
  remoteSeq: number;
  /** The user who may continue the dialog from another flow, with a digest. Absent towards a partner. */
  readonly user?: Identity;
}

/** Where a request outside any dialog goes. */
export interface RequestTarget {
  readonly flow: Flow;
  readonly target: string;
  readonly routes: readonly string[];
}

export function respond(turn: Turn, transaction: Transaction, { status, content }: Refusal): void {
  turn.edge({ type: 'respond', transaction, status, content });
}

export function newDialog(turn: Turn, { target, routes }: RequestTarget, from: string, to: string): Dialog {
  const callId = turn.random() + turn.random();
  return { callId, localUri: from, localTag: turn.token(), remoteUri: to, remoteTag: '', target, routes };
}

export function acceptedUsage(turn: Turn, request: SipRequest, user?: Identity): DialogUsage {
  const dialog = { ...{}, ...request.dialog, localTag: turn.token() };
  return { dialog, flow: request.transaction.flow, localSeq: 0, remoteSeq: request.cseq, user };
}

/** Sends a request in the dialog, and returns its CSeq. */
export function sendInDialog(
  turn: Turn,
  usage: DialogUsage,
  method: Method,
  content?: SipContent,
  unreported?: boolean,
): number {
  const cseq = ++usage.localSeq;
  turn.edge({ type: 'request', method, flow: usage.flow, dialog: usage.dialog, cseq, content, unreported });
  return cseq;
}

export function sameFlow(one: Flow, other: Flow): boolean {
  if (one.peer !== undefined || other.peer !== undefined) return one.peer === other.peer;
  return one.address === other.address && one.port === other.port && one.transport === other.transport;
}

/** Returns the usage if the request belongs to it and comes from its far end; otherwise answers the request. */
export function admitToDialog<Usage extends DialogUsage>(
  turn: Turn,
  usage: Usage | undefined,
  request: SipRequest,
): Usage | undefined {
  const objection = usage ? objectionTo(usage, request) : refusal.noSuchDialog;
  if (objection) respond(turn, request.transaction, objection);
  if (objection || !usage) return undefined;
  usage.remoteSeq = request.cseq;
  const { flow } = request.transaction;
  if (flow.peer === undefined && (flow.edge !== usage.flow.edge || !sameFlow(flow, usage.flow)))
    usage.flow = withKey(flow, usage.flow.csk);
  return usage;
}

/** An edge knows a client's key only from a request that is signed with it. */
export function withKey(flow: Flow, csk: Flow['csk']): Flow {
  return flow.csk || !csk ? flow : { ...flow, csk };
}

/** So that the responses to a request with no XML of its own are protected. One with unsigned XML stays as it is. */
export function underKey(request: SipRequest, csk: Flow['csk']): SipRequest {
  const { transaction } = request;
  if (!csk || transaction.flow.csk || isUnprotected(request)) return request;
  return { ...request, transaction: { ...transaction, flow: withKey(transaction.flow, csk) } };
}

/** Whether it has XML that was not signed. */
export function isUnprotected({ transaction, content }: SipRequest): boolean {
  const { info, recipients, settings, presence, location, referTo, parts } = content;
  const isListed = referTo?.kind === 'call' && referTo.uri === undefined;
  const hasXml = (info ?? recipients ?? settings ?? presence ?? location) !== undefined || isListed;
  return !transaction.flow.csk && (hasXml || !!parts?.some(({ type }) => type.endsWith('+xml')));
}

/** Where the media of a party on this flow comes from, and the key of its floor control. */
export function mediaSourceOf({ address, csk }: Flow): { source: string; floorKey?: string } {
  return csk ? { source: address, floorKey: csk.key } : { source: address };
}

export function refreshTarget(usage: DialogUsage, target: string | undefined): void {
  if (target && target !== usage.dialog.target) usage.dialog = { ...usage.dialog, target };
}

function objectionTo(usage: DialogUsage, request: SipRequest): Refusal | undefined {
  const { dialog, transaction, proven, sender, cseq } = request;
  if (dialog.callId !== usage.dialog.callId || dialog.remoteTag !== usage.dialog.remoteTag) return refusal.noSuchDialog;
  const isOnFlow = sameFlow(usage.flow, transaction.flow);
  if (!isOnFlow && !proven) return { status: 401 };
  // All users behind a core share its flow, so there the asserted identity counts too.
  const isAnother = isOnFlow
    ? proven && sender && usage.user && sender !== usage.user
    : !sender || sender !== usage.user;
  if (isAnother) return refusal.notOwnDialog;
  if (usage.flow.csk && isUnprotected(request)) return refusal.notSigned;
  // RFC 3261 12.2.2.
  return cseq < usage.remoteSeq
    ? { status: 500, content: { warnings: [{ text: 'CSeq is out of order' }] } }
    : undefined;
}
