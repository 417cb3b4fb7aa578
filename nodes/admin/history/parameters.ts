import { z } from 'zod';
import type { EventFilter } from '../../../shared/history/event.ts';
import { InputError } from '../../../shared/input/problem.ts';
import { identity, textValue } from '../../../shared/input/values.ts';

const isoTime = z.iso.datetime({ offset: true });
const latest = Date.UTC(10_000, 0);

/** In milliseconds since 1970. */
export const moment = textValue(
  'a time with its zone, such as 2026-03-01T08:00:00Z, or milliseconds since 1970',
  (text) => {
    // A plus sign that was not escaped reaches us as a space.
    const iso = text.replace(/ (\d\d:\d\d)$/, '+$1').replace(/(T\d\d:\d\d)(?=[Z+-])/, '$1:00');
    const time = /^\d+(\.\d+)?$/.test(text)
      ? Math.floor(Number(text))
      : isoTime.safeParse(iso).success && Date.parse(iso);
    return time !== false && time < latest ? time : undefined;
  },
);

export const eventId = z.string().regex(/^\d{1,15}$/, 'expected the id of an event');

export const subjectParameters = {
  user: identity.optional().describe('Who acted, or was called'),
  group: z
    .union([identity, z.array(identity).max(20)])
    .optional()
    .describe('May be given up to 20 times. It finds the patches that held the group too'),
  call: z.string().max(255).optional().describe("A call's id"),
  type: z
    .string()
    .regex(/^[a-z-]+\*?(,[a-z-]+\*?){0,29}$/, 'expected types such as talk or talk,alarm-*')
    .optional()
    .describe('Types, separated by commas. `alarm-*` is a prefix'),
};

export const periodParameters = {
  from: moment.optional().describe('The earliest time: ISO 8601 with a zone, or milliseconds since 1970'),
  to: moment.optional().describe('Only what is earlier than this'),
};

type Given = z.output<z.ZodObject<typeof subjectParameters & typeof periodParameters>>;

export function filterOf({ from, to, user, group, call, type }: Given): EventFilter {
  if (from !== undefined && to !== undefined && to < from) throw new InputError('to: expected a time after `from`');
  return { from, to, user, call, groups: group && [group].flat(), types: type?.split(',') };
}
