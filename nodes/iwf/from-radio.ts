import { dialogOfRequest, randomToken } from '../../shared/sip/dialog.ts';
import type { ServerTransaction } from '../../shared/sip/stack/seam.ts';
import type { Call } from '../client/index.ts';
import { Bridge } from './bridge.ts';
import { CallFailure } from './call-failure.ts';
import { type Dialled, radioUserOf, readDialled } from './dialled.ts';
import type { GatewayLeg } from './gateway-leg.ts';
import { gatewayMedia, readGatewayContent } from './gateway-sdp.ts';
import type { Iwf } from './iwf.ts';
import type { Radio } from './radio.ts';
import type { Radios } from './radios.ts';
import type { SipRouter } from './sip-router.ts';
import { CallTrace } from './trace.ts';

/** A gateway's INVITE becomes a call of its radio user. The gateway is answered when that call is. Never rejects. */
export async function callFromRadio(
  iwf: Iwf,
  router: SipRouter,
  radios: Radios,
  transaction: ServerTransaction,
): Promise<void> {
  const { request, coreHeaders, source } = transaction;
  const trace = new CallTrace(iwf, 'from-radio', { 'sip.call_id': coreHeaders.callId });
  const abandoned = new AbortController();
  let leg: GatewayLeg | undefined;
  transaction.onCancel = () => abandoned.abort();
  try {
    if (router.draining) throw new CallFailure(503, 'this node is shutting down');
    const user = radioUserOf(iwf, coreHeaders.from.uri);
    if (!user) throw new CallFailure(403, 'From names no enabled user with homedIn: iwf');
    trace.passed('From is a radio user', { 'mcptt.user': user.id });
    const content = readGatewayContent(request);
    const dialled = await readDialled(iwf, request, content);
    const isGroup = dialled.type !== 'private';
    trace.passed('the Request-URI is a user or group', { [isGroup ? 'mcptt.group' : 'mcptt.callee']: dialled.target });
    if (content.sdp) gatewayMedia(content.sdp, source.address);

    const dialog = { ...dialogOfRequest(request, coreHeaders), localTag: randomToken() };
    const emergency = dialled.priority ? dialled.priority === 'emergency' : radios.inEmergency(user.id);
    const opened = (leg = await router.open({ remote: source, dialog, invite: transaction }, emergency));
    opened.once('ended', () => abandoned.abort());
    const bridge = await Bridge.open(iwf, opened);
    const radio = await radios.claim(user, request.uri);
    if (abandoned.signal.aborted) throw new CallFailure(487, 'the gateway gave up');
    opened.once('ended', radio.addCall(dialled.target));
    trace.passed('the radio user is registered from this node');
    if (!isGroup) opened.once('ended', trace.follow(radio, dialled.target));

    const call = await place(iwf, radio, opened, dialled, {
      signal: abandoned.signal,
      onProgress: ({ status }) => status === 180 && opened.ring(transaction),
    });
    bridge.join(radio.client, call, dialled);
    if (opened.ended) throw new CallFailure(487, 'the call ended before it was answered');
    opened.accept(transaction, content.sdp);
    trace.answered();
  } catch (error) {
    trace.refused(router.refuse(transaction, error));
    leg?.hangUp();
  }
}

interface Progress {
  readonly signal: AbortSignal;
  readonly onProgress: (progress: { status: number }) => unknown;
}

/** The client library builds the INVITE of TR 24.883 111.1.1.2.1.1, and keeps the emergency states. */
async function place(iwf: Iwf, radio: Radio, leg: GatewayLeg, dialled: Dialled, progress: Progress): Promise<Call> {
  const { client } = radio;
  const { target, type, commencement, encrypt } = dialled;
  if (dialled.priority === 'normal') client.inEmergency = false;
  const emergency = dialled.priority === 'emergency' || client.inEmergency;
  const options = {
    ...progress,
    press: dialled.implicitFloor,
    ...(emergency && { priority: 'emergency' as const, alert: iwf.settings.emergencyAlert }),
  };
  if (type === 'private')
    return client.callUser(target, { ...options, floorControl: true, answerMode: commencement, encrypted: encrypt });

  // A radio selects a group by keying up on it. If affiliation fails, the refusal of the call says why.
  if (!iwf.directory.user(radio.user.id)?.autoAffiliate.includes(target)) {
    leg.once('ended', () => {
      if (!radio.isInCallWith(target)) client.deaffiliate(target).catch(() => undefined);
    });
    await client.affiliate(target).catch(() => undefined);
  }
  // A gateway that dials a group again has lost its first call, or has an emergency: the new call replaces the old.
  const earlier = (): Call | undefined => client.calls.find(({ group }) => group === target);
  for (let call = earlier(); call && !leg.ended; call = earlier()) await call.hangUp();
  return client.callGroup(target, { ...options, type });
}
