/**
 * The state of an INVITE dialog (RFC 3261 12 to 15), the same for the server, the client library and the IWF.
 * `Sent` and `Received` are what the owner keeps of an INVITE, re-INVITE or UPDATE until its final response.
 *
 *     calling --2xx--------------------> confirmed --hang-up, BYE--> ended
 *     called ---accept--> answered --ACK--^
 *     calling --hang-up, CANCEL--> cancelling --final response, BYE if 2xx--> ended
 *     answered --hang-up---------> closing -----ACK, BYE--------------------> ended
 */
export type DialogState<Sent, Received> =
  | { readonly phase: 'calling'; readonly sent: Sent; readonly received?: never }
  | { readonly phase: 'called'; readonly sent?: never; readonly received: Received }
  /** `answered` lasts from our 2xx to its ACK. Both requests are open only if the received one makes no offer. */
  | { readonly phase: 'answered' | 'confirmed'; readonly sent?: Sent; readonly received?: Received }
  | { readonly phase: 'cancelling' | 'closing' | 'ended'; readonly sent?: never; readonly received?: never };

export type DialogInput<Sent, Received> =
  /** We send a re-INVITE or UPDATE. */
  | { readonly type: 'send'; readonly request: Sent }
  /** Our open request has had a provisional response, or has been sent again. */
  | { readonly type: 'update-sent'; readonly request: Sent }
  /** The final response to our open request. */
  | { readonly type: 'response'; readonly status: number }
  /** The far end's re-INVITE or UPDATE. `negotiates` is false for an UPDATE without SDP. */
  | { readonly type: 'receive'; readonly request: Received; readonly negotiates: boolean }
  /** We send a 2xx to the far end's open request. */
  | { readonly type: 'accept'; readonly awaitAck: boolean }
  /** We send a failure response to the far end's open request, or it was cancelled. */
  | { readonly type: 'reject' }
  /** The ACK of our 2xx has come, or we have stopped waiting for it. */
  | { readonly type: 'ack' }
  | { readonly type: 'hang-up' }
  /** The far end has sent BYE, or has answered 481. */
  | { readonly type: 'terminated' };

export type Transition<Sent, Received> =
  | {
      readonly allowed: true;
      readonly state: DialogState<Sent, Received>;
      /** What the owner must send now. */
      readonly send?: 'CANCEL' | 'BYE';
      readonly respond?: { readonly request: Received; readonly status: 480 | 487 };
    }
  /** The state stays as it is. If the input was a received request, `status` is the response to it. */
  | { readonly allowed: false; readonly status: 481 | 491 | 500 };

const ended = { phase: 'ended' } as const;

/** Whether either side has ended the dialog, even if a CANCEL or BYE is still to finish. */
export function isOver({ phase }: DialogState<unknown, unknown>): boolean {
  return phase === 'cancelling' || phase === 'closing' || phase === 'ended';
}

/** RFC 3261 14.1: a re-INVITE waits for the ACK, and for any exchange in progress. */
export function maySend({ phase, sent, received }: DialogState<unknown, unknown>): boolean {
  return phase === 'confirmed' && sent === undefined && received === undefined;
}

/** The only function that makes a dialog's next state. */
export function transition<Sent, Received>(
  state: DialogState<Sent, Received>,
  input: DialogInput<Sent, Received>,
): Transition<Sent, Received> {
  switch (state.phase) {
    case 'calling':
      return whileCalling(input);
    case 'called':
      return whileCalled(state.received, input);
    case 'answered':
    case 'confirmed':
      return whileEstablished(state, input);
    case 'cancelling':
      // RFC 3261 9.1: a 2xx can cross the CANCEL.
      if (input.type === 'response')
        return { allowed: true, state: ended, send: input.status < 300 ? 'BYE' : undefined };
      return { allowed: false, status: 481 };
    case 'closing':
      if (input.type === 'ack') return { allowed: true, state: ended, send: 'BYE' };
      return input.type === 'terminated' ? { allowed: true, state: ended } : { allowed: false, status: 481 };
    case 'ended':
      return { allowed: false, status: 481 };
  }
}

function whileCalling<Sent, Received>(input: DialogInput<Sent, Received>): Transition<Sent, Received> {
  switch (input.type) {
    case 'update-sent':
      return { allowed: true, state: { phase: 'calling', sent: input.request } };
    case 'response':
      return { allowed: true, state: input.status < 300 ? { phase: 'confirmed' } : ended };
    case 'hang-up':
      return { allowed: true, state: { phase: 'cancelling' }, send: 'CANCEL' };
    case 'terminated':
      return { allowed: true, state: ended };
    default:
      return { allowed: false, status: 491 };
  }
}

function whileCalled<Sent, Received>(
  request: Received,
  input: DialogInput<Sent, Received>,
): Transition<Sent, Received> {
  switch (input.type) {
    case 'accept':
      return { allowed: true, state: { phase: 'answered' } };
    case 'reject':
      return { allowed: true, state: ended };
    case 'hang-up':
      return { allowed: true, state: ended, respond: { request, status: 480 } };
    case 'terminated':
      return { allowed: true, state: ended, respond: { request, status: 487 } };
    default:
      return { allowed: false, status: 500 };
  }
}

function whileEstablished<Sent, Received>(
  state: Extract<DialogState<Sent, Received>, { phase: 'answered' | 'confirmed' }>,
  input: DialogInput<Sent, Received>,
): Transition<Sent, Received> {
  const { phase, sent, received } = state;
  const guarded = (guard: boolean, change: Partial<typeof state>): Transition<Sent, Received> =>
    guard ? { allowed: true, state: { ...state, ...change } } : { allowed: false, status: 500 };
  // RFC 3261 15.1.2: a request that is open when the dialog ends gets 487.
  const respond = received === undefined ? undefined : ({ request: received, status: 487 } as const);
  switch (input.type) {
    case 'send':
      return guarded(maySend(state), { sent: input.request });
    case 'update-sent':
      return guarded(sent !== undefined, { sent: input.request });
    case 'response':
      return guarded(sent !== undefined, { sent: undefined });
    case 'receive':
      // RFC 3261 14.2: one offer at a time.
      if (received === undefined && sent !== undefined && input.negotiates) return { allowed: false, status: 491 };
      return guarded(received === undefined, { received: input.request });
    case 'accept':
      return guarded(received !== undefined, { phase: input.awaitAck ? 'answered' : phase, received: undefined });
    case 'reject':
      return guarded(received !== undefined, { received: undefined });
    case 'ack':
      return guarded(phase === 'answered', { phase: 'confirmed' });
    case 'hang-up':
      // RFC 3261 15: no BYE before the ACK.
      if (phase === 'answered') return { allowed: true, state: { phase: 'closing' }, respond };
      return { allowed: true, state: ended, send: 'BYE', respond };
    case 'terminated':
      return { allowed: true, state: ended, respond };
  }
}
