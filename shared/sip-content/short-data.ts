// Short data in a SIP MESSAGE (TS 24.282 9.2.2). The edge leaves its bodies as bytes, and these functions read them.
import { type McdataInfo, readMcdataInfo, writeMcdataInfo } from '../bodies/mcdata-info.ts';
import { decodePayload, encodePayload, type SdsPayload } from '../bodies/sds-payload.ts';
import { decodeSignalling, encodeSignalling, type SdsSignalling, ShortDataError } from '../bodies/sds-signalling.ts';
import { XmlError } from '../bodies/xml.ts';
import type { OpaquePart, SipContent } from './content.ts';
import { bytesOf, opaquePart } from './opaque-parts.ts';

export const mcdataService = 'urn:urn-7:3gpp-service.ims.icsi.mcdata';
export const shortDataService = `${mcdataService}.sds`;

export const shortDataTypes = {
  info: 'application/vnd.3gpp.mcdata-info+xml',
  signalling: 'application/vnd.3gpp.mcdata-signalling',
  payload: 'application/vnd.3gpp.mcdata-payload',
} as const;

export interface ShortData {
  readonly info?: McdataInfo;
  /** One, except where a server has gathered several notifications. */
  readonly signalling: readonly SdsSignalling[];
  readonly payload?: SdsPayload & { readonly size: number };
}

/** Returns the cause as text if a body cannot be read. */
export function readShortData(content: SipContent): ShortData | string {
  const [info, payload] = [bytesOf(content, shortDataTypes.info), bytesOf(content, shortDataTypes.payload)];
  const signalling = content.parts?.filter(({ type }) => type === shortDataTypes.signalling) ?? [];
  try {
    return {
      info: info && readMcdataInfo(info),
      signalling: signalling.map(({ bytes }) => decodeSignalling(Buffer.from(bytes, 'base64'))),
      payload: payload && decodePayload(payload),
    };
  } catch (error) {
    if (error instanceof XmlError || error instanceof ShortDataError) return error.message;
    throw error;
  }
}

/** The first signalling and payload bodies as they came, which are the ones that have been checked. */
export function binaryPartsOf({ parts }: SipContent): OpaquePart[] {
  return [shortDataTypes.signalling, shortDataTypes.payload].flatMap((wanted) => {
    const part = parts?.find(({ type }) => type === wanted);
    return part ? [{ type: part.type, bytes: part.bytes }] : [];
  });
}

export function binaryParts(signalling: SdsSignalling, payload?: SdsPayload): OpaquePart[] {
  return [
    opaquePart(shortDataTypes.signalling, encodeSignalling(signalling)),
    ...(payload ? [opaquePart(shortDataTypes.payload, encodePayload(payload))] : []),
  ];
}

export function shortDataContent(info: McdataInfo | undefined, binary: readonly OpaquePart[]): SipContent {
  const parts = info ? [opaquePart(shortDataTypes.info, Buffer.from(writeMcdataInfo(info))), ...binary] : binary;
  return { serviceId: shortDataService, parts };
}
