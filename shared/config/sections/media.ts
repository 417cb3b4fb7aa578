import { z } from 'zod';
import { duration, spelt } from '../values.ts';

const portRange = spelt('a port range such as 20000-29999', (text) => {
  const [, first = 0, last = 0] = /^(\d+) ?- ?(\d+)$/.exec(text)?.map(Number) ?? [];
  return first > 0 && first < last && last <= 65535 ? { first, last } : undefined;
});

export const media = z.strictObject({
  address: z.string().default('127.0.0.1').describe('The address that media sockets bind'),
  ports: portRange.prefault('20000-29999').describe('The UDP ports for speech and floor control'),
  consentTimeout: duration.prefault('30s').describe('A pre-established session with ICE ends after this much silence'),
});

export const floor = z.strictObject({
  defaultPriority: z
    .int()
    .min(0)
    .max(255)
    .default(1)
    .describe('The floor priority of a member that has none of its own'),
});
