import type { EdgeCommand } from '../messages/edge.ts';
import type { MediaCommand } from '../messages/media.ts';

/** The commands that this release knows. Any other is counted and logged, and does not reach the edge or media node. */
export const edgeCommands: Record<EdgeCommand['type'], true> = {
  respond: true,
  request: true,
  resend: true,
  cancel: true,
};

export const mediaCommands: Record<MediaCommand['type'], true> = {
  open: true,
  reserve: true,
  join: true,
  leave: true,
  close: true,
  'open-endpoint': true,
  connect: true,
  'end-call': true,
  'close-endpoint': true,
};
