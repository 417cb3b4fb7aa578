import type { SipContent } from '../../../shared/sip-content/content.ts';
import { newDialog } from '../../../shared/sip/dialog.ts';
import { anonymous, type Identity } from '../../../shared/sip/identity.ts';
import { ClientError, toClientError } from '../api/errors.ts';
import { groupIsEncrypted } from '../../../shared/sip-content/mcptt-headers.ts';
import type { CallKeys } from '../security/keyring.ts';
import { notify } from '../api/notify.ts';
import { invalid } from '../api/options.ts';
import type { Attempt } from '../emergency/emergencies.ts';
import { type Indications, priorityOf } from '../emergency/machines.ts';
import { MediaSession } from '../media/session.ts';
import type { CallEnd } from './call.ts';
import { inviteFor, type Origination } from './clauses.ts';
import { CallControl, type ClientContext } from './control.ts';
import { OnDemandSession } from './on-demand.ts';
import type { CallRequest } from './request.ts';

/** A pre-established session, in which a call is placed by REFER. */
export interface Referrer {
  readonly free: boolean;
  /** Resolves with what the Connect says; with nothing if the call has ended; `busy` if another call took the session. */
  refer(call: CallControl, origination: Omit<Origination, 'sdp'>): Promise<SipContent | 'busy' | undefined>;
}

/** Places a call of any type. Resolves when the server has accepted it. */
export async function originate(context: ClientContext, asked: CallRequest, session?: Referrer): Promise<CallControl> {
  const { emergencies, settings } = context;
  const request = { ...asked, privacy: asked.privacy ?? settings.privacy };
  const indications = indicationsOf(request, emergencies.own);
  const subjects = request.group ? [request.group] : request.callees;
  for (const callee of request.callees) emergencies.notePeer(callee);
  const attempts = new Map(subjects.map((subject) => [subject, emergencies.attempt(subject, indications)]));
  const priority = priorityOf(emergencies.of(subjects[0] ?? anonymous));
  try {
    return await place(context, { settings, request, indications, priority }, attempts, session);
  } catch (error) {
    if (request.group && !request.encrypted && context.groupKeys && asksForEncryption(toClientError(error, 'state'))) {
      return originate(context, { ...asked, encrypted: true }, session);
    }
    const usesKnownEmergency = priority !== 'normal' && Object.keys(indications).length === 0;
    if (!usesKnownEmergency || !refusesPriority(toClientError(error, 'state'))) throw error;
    // The group's emergency has ended and we were not told, so its Resource-Priority is refused. Try again without it.
    for (const subject of subjects) emergencies.reported(subject, { emergency: false, imminentPeril: false });
    return originate(context, asked, session);
  }
}

/** The group's key had not come yet, or the group is patched to an encrypted one. No speech has been sent. */
function asksForEncryption({ warning }: ClientError): boolean {
  return warning?.text.includes(groupIsEncrypted) ?? false;
}

/** TS 24.379 10.1.1.4.2 gives this 403 no number, and a Disconnect has only its text. */
function refusesPriority({ status, warning }: ClientError): boolean {
  return warning?.number === undefined && (status === 403 || /resource-priority/i.test(warning?.text ?? ''));
}

/** TS 24.379 6.2.8.1.1, 6.2.8.1.9 and 6.2.8.3.2. */
function indicationsOf({ priority, alert }: CallRequest, inEmergency: boolean): Indications {
  if (priority === 'emergency' || inEmergency) return { emergency: true, alert: alert ?? false };
  if (alert) invalid('alert', 'only with an emergency call', alert);
  return priority === 'imminent-peril' ? { imminentPeril: true } : {};
}

async function place(
  context: ClientContext,
  origination: Omit<Origination, 'sdp'>,
  attempts: Map<Identity, Attempt>,
  session: Referrer | undefined,
): Promise<CallControl> {
  const { request } = origination;
  const peer = request.type === 'private' ? request.callees[0] : undefined;
  const floorControl = request.floorControl ?? true;
  const call = new CallControl(context, { ...request, direction: 'outgoing', peer, floorControl });
  const withdraw = (): void => void call.hangUp();
  call.known = true;
  request.signal?.addEventListener('abort', withdraw);
  if (request.signal?.aborted) withdraw();
  try {
    const answer = await Promise.race([setUp(call, origination, session), call.ended.then(() => undefined)]);
    if (!answer || call.over) throw failureOf(await call.ended);

    /* On a 2xx, or a Connect. Step 2, the emergency states: 6.2.8.1.4 and 6.2.8.3.4. */
    if (request.type === 'first-to-answer') call.peer = answer.info?.calledParty;
    if (call.keys === awaitedKeys) await takeKey(call, answer.sdp?.mikey);
    if (!attempts.has(call.subject))
      attempts.set(call.subject, context.emergencies.attempt(call.subject, origination.indications));
    attempts.get(call.subject)?.accepted(answer);
    attempts.delete(call.subject);
    /* Step 1, the media plane. */
    call.session = answer.contact?.uri;
    call.warnings = answer.warnings ?? [];
    call.unconfirmed = answer.answerState === 'unconfirmed';
    if (answer.sdp?.audio && !answer.sdp.floor) call.floorControl = false;
    call.activate(
      request.press ? { answer: answer.sdp?.floor?.parameters, priority: request.floorPriority } : undefined,
    );
    return call;
  } catch (cause) {
    const error = toClientError(cause, 'state');
    call.end({ reason: 'failed', error });
    throw error;
  } finally {
    /* On a 4xx, 5xx or 6xx: 6.2.8.1.5 and 6.2.8.3.5. */
    for (const attempt of attempts.values()) attempt.refused();
    request.signal?.removeEventListener('abort', withdraw);
  }
}

function failureOf({ reason, error }: CallEnd): ClientError {
  if (error) return error;
  if (reason === 'local') return new ClientError('cancelled', 'The call was withdrawn');
  return new ClientError('refused', 'The server ended the call during its set-up');
}

/** Resolves with what the acceptance says, or with nothing if the call has ended meanwhile. */
async function setUp(
  call: CallControl,
  origination: Omit<Origination, 'sdp'>,
  session: Referrer | undefined,
): Promise<SipContent | undefined> {
  const { request, settings } = origination;
  if (request.encrypted || (call.group && call.context.groupKeys?.has(call.subject))) await makeKey(call);
  if (call.over) return undefined;
  if (session?.free && !request.onDemand && !request.session) {
    const answer = await session.refer(call, origination);
    if (answer !== 'busy') return answer;
  }

  const media = await MediaSession.open(call.context.registration.agent);
  if (call.over) return void media.path.close();
  const dialog = newDialog(settings.sipId, settings.service, request.session);
  const invite = inviteFor({ ...origination, sdp: media.offer({ ...call.terms, press: request.press }) });
  return new OnDemandSession(call, media, dialog).invite(invite, (progress) =>
    notify(() => request.onProgress?.(progress)),
  );
}

/** 11.1.1.2.1.1 step 10, and 111.1.1.2.1.1 step 6: the keyring makes the PCK, its ID and the signed I_MESSAGE. */
async function makeKey(call: CallControl): Promise<void> {
  try {
    const keyring = await call.context.keyring();
    if (call.group) call.keys = await call.context.groupKeys?.forCall(call.subject);
    else if (call.type === 'first-to-answer') call.keys = awaitedKeys;
    else call.keys = await keyring.offer(call.subject, { hideIdentities: call.privacy });
  } catch (error) {
    throw toClientError(error, 'security');
  }
}

/** Makes the offer of a first-to-answer call an encrypted one, until the answer brings the key. */
const awaitedKeys: CallKeys = {
  send: {
    protect() {
      throw new ClientError('security', 'The call has no key yet');
    },
  },
  receive: { unprotect: () => undefined },
};

/** In a first-to-answer call, whoever answers makes the key. The call is hung up if that key is missing or refused. */
async function takeKey(call: CallControl, mikey: string | undefined): Promise<void> {
  try {
    if (mikey === undefined) throw new ClientError('security', 'The answer to an encrypted call has no key');
    call.keys = await (await call.context.keyring()).accept(mikey, call.peer ?? anonymous);
  } catch (error) {
    void call.hangUp();
    throw toClientError(error, 'security');
  }
}
