import { dialects } from './dialect.ts';

/** The media type of each body that the edge reads, as published. */
export const mediaTypes = {
  sdp: 'application/sdp',
  info: dialects.published.infoType,
  recipients: 'application/resource-lists+xml',
  settings: 'application/poc-settings+xml',
  presence: 'application/pidf+xml',
  filter: 'application/simple-filter+xml',
  conference: 'application/conference-info+xml',
  location: 'application/vnd.3gpp.mcptt-location-info+xml',
  sipfragStatus: 'message/sipfrag',
} as const;

export type BodyKind = keyof typeof mediaTypes;

const kinds = new Map<string, BodyKind>([
  ...(Object.keys(mediaTypes) as BodyKind[]).map((kind) => [mediaTypes[kind], kind] as const),
  [dialects.draft.infoType, 'info'],
  ['application/g.3gpp.mcptt-info+xml', 'info'],
]);

export function kindOf(mediaType: string): BodyKind | undefined {
  return kinds.get(mediaType);
}
