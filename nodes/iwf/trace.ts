import type { Step, TraceContext } from '../../shared/actor/trace.ts';
import { readIMessage } from '../../shared/security/mikey.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import type { Span } from '../../shared/telemetry/telemetry.ts';
import { timeOfDay } from '../../shared/time/clock.ts';
import type { ObservedMessage } from '../client/index.ts';
import type { CallFailure } from './call-failure.ts';
import type { Iwf } from './iwf.ts';
import type { Radio } from './radio.ts';

type Attributes = NonNullable<Span['attributes']>;
type Labels = readonly (string | false | undefined)[];

const clause = '24.883 111.1.1.2.1.1';

/** Read back from the INVITE that went out, so that a trace shows no step that did not happen. */
function requestSteps(invite: SipContent, emergencyPriority: string): Labels {
  const { contact, acceptContact, recipients, sdp, info, answerMode } = invite;
  const keyId = sdp?.mikey && readIMessage(Buffer.from(sdp.mikey, 'base64')).csbId.toString(16);
  return [
    info?.emergency && `1 emergency-ind true, alert-ind ${info.alert ?? false}`,
    contact?.mcptt && contact.icsi && '2 Contact has the MCPTT feature tags',
    acceptContact?.mcptt && '3 Accept-Contact g.3gpp.mcptt',
    acceptContact?.icsi && '4 Accept-Contact g.3gpp.icsi-ref',
    recipients?.length === 1 && '5 resource-lists names the callee',
    keyId && `6a-g PCK ${keyId} encrypted to the callee, signed for the radio user`,
    sdp?.audio && sdp.floor && '7 SDP offer with floor control',
    sdp?.floor?.parameters.implicitRequest && '8 implicit floor request',
    invite.privAnswerMode === 'auto' && '9 Priv-Answer-Mode Auto',
    answerMode && (answerMode === 'auto' ? '10a Answer-Mode Auto' : '10b Answer-Mode Manual'),
    info?.sessionType === 'private' && '11 session-type private',
    invite.resourcePriority?.includes(emergencyPriority) && `12 Resource-Priority ${emergencyPriority}`,
  ];
}

/** The spans and the counter of one call through the IWF. */
export class CallTrace {
  readonly #iwf: Iwf;
  readonly #direction: 'from-radio' | 'to-radio';
  readonly #startedAt: number;
  readonly #steps: Step[] = [];
  #attributes: Attributes;
  #root: { readonly trace: TraceContext | undefined } | undefined;
  /** Spans that wait for the first, which is written when the gateway's side is settled. */
  readonly #early: Span[] = [];

  constructor(iwf: Iwf, direction: 'from-radio' | 'to-radio', attributes: Attributes = {}) {
    this.#iwf = iwf;
    this.#direction = direction;
    this.#startedAt = timeOfDay(iwf.clock);
    this.#attributes = attributes;
  }

  passed(label: string, attributes?: Attributes): void {
    this.#steps.push({ label });
    this.#attributes = { ...this.#attributes, ...attributes };
  }

  answered(): void {
    this.#settle(200, { label: 'both sides are joined' });
  }

  refused({ status, message }: CallFailure): void {
    this.#settle(status, { label: 'the call goes through', refused: `${status} ${message}` });
  }

  /** Follows the private call that is about to be made. Returns how to stop. */
  follow(radio: Radio, callee: Identity): () => void {
    let callId: string | undefined;
    let emergency = false;
    let final = false;
    const states = (): string => {
      const { emergencyCall, emergency, alert } = radio.client.emergencyStates(callee);
      return `MEPC ${emergencyCall}, MEPP ${emergency}, MPEA ${alert}`;
    };
    // The client moves its states after it has shown the message.
    const afterwards = (name: string, labels: () => Labels): void =>
      void setImmediate(() => this.#span(name, labels()));

    const observe = ({ direction, method, status, signal: content, ...message }: ObservedMessage): void => {
      const isInvite = direction === 'out' && method === 'INVITE' && status === undefined;
      if (callId === undefined && isInvite && content.recipients?.[0]?.uri === callee) {
        callId = message.callId;
        emergency = content.info?.emergency === true;
        this.#span(clause, requestSteps(content, this.#iwf.config.calls.resourcePriority.emergency));
      }
      if (message.callId !== callId || direction === 'out') return;
      if (method === 'INFO' && status === undefined)
        afterwards(`${clause} INFO`, () => [`24.379 6.2.8.3.7: ${states()}`]);
      if (final || method !== 'INVITE' || status === undefined || status < 200 || [401, 407, 422].includes(status))
        return;
      final = true;
      if (status >= 300) afterwards(`${clause} ${status}`, () => [emergency && `1-2 24.379 6.2.8.3.5: ${states()}`]);
      else
        afterwards(`${clause} 200`, () => [
          content.sdp && '1 media plane',
          emergency && `2 24.379 6.2.8.3.4: ${states()}`,
          '3 established',
        ]);
    };
    radio.on('observed', observe);
    return () => radio.off('observed', observe);
  }

  #span(name: string, labels: Labels): void {
    const steps = labels.flatMap((label) => (label ? [{ label }] : []));
    const span: Span = { name, role: 'iwf', startedAt: timeOfDay(this.#iwf.clock), steps };
    if (this.#root) this.#iwf.telemetry.tracer.span(this.#root.trace, span);
    else this.#early.push(span);
  }

  #settle(status: number, step: Step): void {
    if (this.#root) return;
    const { metrics, telemetry } = this.#iwf;
    metrics.invitations.inc({ direction: this.#direction, status: `${Math.floor(status / 100)}xx` });
    const trace = telemetry.tracer.start({
      name: `iwf call ${this.#direction}`,
      role: 'iwf',
      startedAt: this.#startedAt,
      attributes: { ...this.#attributes, 'sip.status': status },
      steps: [...this.#steps, step],
    });
    this.#root = { trace };
    for (const span of this.#early.splice(0)) telemetry.tracer.span(trace, span);
  }
}
