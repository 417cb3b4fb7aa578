import {
  acceptContact,
  type BodyPart,
  type Info,
  infoPart,
  listPart,
  locationPart,
  pack,
  type Position,
} from './bodies.ts';
import type { MediaSockets } from './media.ts';
import { type Headers, mergeHeaders } from './message.ts';
import type { SdpOptions } from './sdp.ts';

/** What a test may change in any request or response. */
export interface Script {
  /** Replace the usual ones of the same name; null removes one. */
  readonly headers?: Headers;
  /** mcptt-info: elements to add or (undefined) remove, the whole text, or false for none. */
  readonly info?: Info | string | false;
  /** Options, the whole text, or false for none. */
  readonly sdp?: SdpOptions | string | false;
  readonly location?: Position;
  /** Further bodies. */
  readonly parts?: readonly BodyPart[];
  /** Replaces all bodies; give its Content-Type in `headers`. */
  readonly body?: string;
  /** Changes the finished text. Content-Length is set afterwards. */
  readonly edit?: (text: string) => string;
  /** The Request-URI. */
  readonly uri?: string;
  /** False: do not answer a challenge. */
  readonly digest?: boolean;
}

/** The same for an INVITE, a re-INVITE and a REFER. Names without a scheme are in the handset's domain. */
export interface CallScript extends Script {
  /** Default: prearranged with a group, private with a callee. With neither, there is no mcptt-info. */
  readonly type?: 'prearranged' | 'chat' | 'private' | 'first-to-answer';
  readonly group?: string;
  readonly callee?: string | readonly string[];
  readonly anonymize?: boolean;
  /** True adds alert-ind false unless `alert` is given. These two also set Resource-Priority. */
  readonly emergency?: boolean;
  readonly imminentPeril?: boolean;
  readonly alert?: boolean;
  readonly broadcast?: boolean;
  /** mc_implicit_request. */
  readonly implicit?: boolean;
  readonly answerMode?: 'Auto' | 'Manual';
  readonly privAnswerMode?: 'Auto' | 'Manual';
  readonly privacy?: boolean;
  /** False: hold the ACK of a 2xx until `ack()`. */
  readonly ack?: boolean;
  /** False: leave a reliable 1xx without its PRACK. */
  readonly prack?: boolean;
  /** Default: the handset's own. */
  readonly sockets?: MediaSockets;
}

/** What a message would hold if no script changed it. */
export interface Usual {
  readonly headers?: Headers;
  readonly sdp?: string;
  readonly info?: Info;
  readonly parts?: readonly BodyPart[];
}

export function applyScript(usual: Usual, script: Script) {
  const sdp = typeof script.sdp === 'string' || script.sdp === false ? script.sdp : usual.sdp;
  const info = typeof script.info === 'object' ? { ...usual.info, ...script.info } : (script.info ?? usual.info);
  const packed = pack([
    ...(sdp ? [{ type: 'application/sdp', body: sdp }] : []),
    ...(info ? [infoPart(info)] : []),
    ...(usual.parts ?? []),
    ...(script.location ? [locationPart(script.location)] : []),
    ...(script.parts ?? []),
  ]);
  const content = script.body === undefined ? packed : { headers: {}, body: script.body };
  return {
    headers: mergeHeaders(usual.headers, content.headers, script.headers),
    body: content.body,
    edit: script.edit,
  };
}

export function sdpOptions({ sdp, implicit }: CallScript): SdpOptions {
  return { ...(implicit === undefined ? {} : { implicit }), ...(typeof sdp === 'object' ? sdp : {}) };
}

/** The headers and bodies, SDP aside, that ask for a call (TS 24.379 10.1.1.2.1.1, 11.1.1.2.1.1). */
export function callRequest(script: CallScript, clientId: string, qualify: (name: string) => string) {
  const { group, emergency, imminentPeril, alert = emergency ? false : undefined } = script;
  const callees = [script.callee ?? []].flat().map(qualify);
  const values: Info = {
    'session-type': script.type ?? (group ? 'prearranged' : callees.length > 0 ? 'private' : undefined),
    'mcptt-request-uri': group && qualify(group),
    'emergency-ind': emergency,
    'alert-ind': alert,
    'imminentperil-ind': imminentPeril,
    'broadcast-ind': script.broadcast,
  };
  const saysSomething = Object.values(values).some((value) => value !== undefined);
  return {
    callees,
    headers: {
      'Accept-Contact': acceptContact,
      'Answer-Mode': script.answerMode,
      'Priv-Answer-Mode': script.privAnswerMode,
      'Resource-Priority': resourcePriority(script),
      Privacy: script.privacy ? 'id' : undefined,
    },
    info: saysSomething ? { ...values, 'mcptt-client-id': clientId } : undefined,
    parts: callees.length > 0 ? [listPart(callees, script.anonymize)] : [],
  };
}

function resourcePriority({ emergency, imminentPeril }: CallScript) {
  if (emergency) return 'mcpttp.15';
  if (imminentPeril) return 'mcpttp.10';
  return emergency === false || imminentPeril === false ? 'mcpttp.0' : undefined;
}
