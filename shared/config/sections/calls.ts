import { z } from 'zod';
import { duration, textValue } from '../../input/values.ts';

const resourcePriority = textValue('namespace.level, such as mcpttp.15', (text) =>
  /^[\w-]+\.[\w-]+$/.test(text) ? text.toLowerCase() : undefined,
);

export const calls = z.strictObject({
  answerTimeout: duration.prefault('30s').describe('How long an invited client may ring'),
  unconfirmedAfter: duration
    .prefault('300ms')
    .describe('After this much silence from a client that answers automatically, its answer is assumed'),
  earlyAnswer: z
    .enum(['group', 'all', 'none'])
    .default('group')
    .describe('Which callers may talk, into a buffer, on an unconfirmed answer'),
  hangTime: duration.prefault('30s').describe('T4: a prearranged or private call ends after this much idle floor'),
  maxDuration: duration.prefault('1h').describe('TNG3: the longest prearranged or private call'),
  emergencyTimeLimit: duration
    .prefault('1h')
    .describe("TNG2: how long a group's emergency lasts unless it is cancelled"),
  sessionExpires: duration.prefault('30m').describe('The SIP session interval that we ask for (RFC 4028)'),
  minSessionExpires: duration.prefault('90s').describe('The shortest session interval that we accept'),
  maxRegistration: duration.prefault('1h').describe('The longest registration that we grant'),
  maxClients: z.int().min(1).max(100).default(10).describe('Clients of one user; one more replaces the oldest'),
  resourcePriority: z
    .strictObject({
      normal: resourcePriority.prefault('mcpttp.0').describe('Resource-Priority of an ordinary call'),
      imminentPeril: resourcePriority.prefault('mcpttp.10').describe('Resource-Priority of an imminent peril call'),
      emergency: resourcePriority.prefault('mcpttp.15').describe('Resource-Priority of an emergency call'),
    })
    .prefault({}),
});
