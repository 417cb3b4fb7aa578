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
  if (flow.peer === undefined && (flow.edge !== usage.flow.edge || !sameFlow(flow, usage.flow))) usage.flow = flow;
  return usage;
}

export function refreshTarget(usage: DialogUsage, target: string | undefined): void {
  if (target && target !== usage.dialog.target) usage.dialog = { ...usage.dialog, target };
}

function objectionTo(
  usage: DialogUsage,
  { dialog, transaction, proven, sender, cseq }: SipRequest,
): Refusal | undefined {
  if (dialog.callId !== usage.dialog.callId || dialog.remoteTag !== usage.dialog.remoteTag) return refusal.noSuchDialog;
  const isOnFlow = sameFlow(usage.flow, transaction.flow);
  if (!isOnFlow && !proven) return { status: 401 };
  // All users behind a core share its flow, so there the asserted identity counts too.
  const isAnother = isOnFlow
    ? proven && sender && usage.user && sender !== usage.user
    : !sender || sender !== usage.user;
  if (isAnother) return refusal.notOwnDialog;
  // RFC 3261 12.2.2.
  return cseq < usage.remoteSeq
    ? { status: 500, content: { warnings: [{ text: 'CSeq is out of order' }] } }
    : undefined;
}
