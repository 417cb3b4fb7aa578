export { type BodyPart, infoPart, listPart, presencePart } from './bodies.ts';
export type { Call } from './call.ts';
export { Handset, type HandsetOptions } from './handset.ts';
export { elementsIn, tagIn, uriIn, WireMessage } from './message.ts';
export { buildControl, buildRtp, packSpeech, readControl, speechFrame } from './packets.ts';
export type { IncomingRequest } from './request.ts';
export type { CallScript, Script } from './script.ts';
export { readSdpText } from './sdp.ts';
