import type { User } from '../../shared/actor/directory.ts';
import { readSipAddress, type SipAddress, writeHostPort } from '../../shared/address/host-port.ts';
import { newDialog } from '../../shared/sip/dialog.ts';
import { anonymous, toIdentity, userPartOf } from '../../shared/sip/identity.ts';
import type { Header } from '../../shared/sip/message.ts';
import type { Call } from '../client/index.ts';
import { Bridge } from './bridge.ts';
import { CallFailure, toCallFailure } from './call-failure.ts';
import type { GatewayLeg } from './gateway-leg.ts';
import type { Iwf } from './iwf.ts';
import type { Radio } from './radio.ts';
import type { SipRouter } from './sip-router.ts';
import { CallTrace } from './trace.ts';

/** An MCPTT call for a radio user goes out to its gateway, and is answered when the gateway answers. Never rejects. */
export async function callToRadio(iwf: Iwf, router: SipRouter, radio: Radio, call: Call): Promise<void> {
  const user = iwf.directory.user(radio.user.id) ?? radio.user;
  const caller = toIdentity(call.peer);
  // From is what the radio would dial to call back.
  const from = toIdentity(call.group) ?? caller ?? anonymous;
  const trace = new CallTrace(iwf, 'to-radio', { 'mcptt.user': user.id, 'mcptt.group': call.group });
  let leg: GatewayLeg | undefined;
  try {
    if (call.group && radio.isInCallWith(from)) throw new CallFailure(486, "the radio user is in this group's call");
    void call.ended.then(radio.addCall(from));
    if (router.draining) throw new CallFailure(480, 'this node is shutting down');
    const gateway = gatewayOf(iwf, user);
    trace.passed('the radio user has a listed gateway');
    const transport = gateway.transport === 'udp' ? '' : `;transport=${gateway.transport}`;
    const target = `sip:${userPartOf(user.id)}@${writeHostPort(gateway)}${transport}`;
    const opened = (leg = await router.open(
      { remote: gateway, dialog: newDialog(from, user.id, target) },
      call.priority === 'emergency',
    ));
    void call.ended.then(() => opened.hangUp());
    const bridge = await Bridge.open(iwf, opened);

    const answerMode = call.commencement === 'manual' ? 'manual' : 'auto';
    const headers: Header[] = call.priority === 'normal' ? [] : [['Priority', sipPriority[call.priority]]];
    await opened.invite({ answerMode, assertedIdentity: caller }, headers, () => {
      if (answerMode === 'manual') call.ring();
    });
    const answering = call.answer();
    bridge.join(radio.client, call, { pushToTalk: iwf.settings.pushToTalk, implicitFloor: false });
    await answering;
    trace.answered();
  } catch (error) {
    const refusal = toCallFailure(error, iwf.telemetry);
    // A 503 would say that the whole server is out of service.
    if (call.state === 'ringing') call.decline(refusal.status === 503 ? 480 : refusal.status);
    trace.refused(refusal);
    leg?.hangUp();
  }
}

/** RFC 3261 20.26. */
const sipPriority = { emergency: 'emergency', 'imminent-peril': 'urgent' };

function gatewayOf({ settings, gateways, telemetry }: Iwf, user: User): SipAddress {
  const gateway = user.gateway === undefined ? settings.gateway : readSipAddress(user.gateway);
  if (!gateway) throw new CallFailure(480, 'neither the radio user nor iwf.gateway names a gateway');
  if (gateways.lists(gateway)) return gateway;
  const reason = `the gateway ${writeHostPort(gateway)} is not in iwf.gateways`;
  telemetry.log.warn({ user: user.id }, reason);
  throw new CallFailure(480, reason);
}
