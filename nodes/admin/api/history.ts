import { z } from 'zod';
import { timeWriter } from '../../../shared/history/describe.ts';
import type { HistoryEvent } from '../../../shared/history/event.ts';
import { gapsIn, type Position, positionOf, readRecording, search } from '../../../shared/history/search.ts';
import { validate } from '../../../shared/input/validate.ts';
import { textValue } from '../../../shared/input/values.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { historyOf, maySee, requireGroups, visibleTo } from '../history/access.ts';
import { archiveOf } from '../history/archive.ts';
import { eventStream } from '../history/event-stream.ts';
import { eventId, filterOf, moment, periodParameters, subjectParameters } from '../history/parameters.ts';
import { awbOf, wavOf } from '../history/wav.ts';
import { HttpError } from '../http/http-error.ts';
import { found } from './editing.ts';
import { paging, route, type Route } from './route.ts';
import { named, time } from './schemas.ts';

export const historyEvent = named(
  'HistoryEvent',
  z
    .looseObject({
      id: z.string().describe('A whole number that rises by one with each event stored'),
      at: time,
      type: z.string().describe('Such as talk, call-started or alarm-raised. Later releases add types'),
      user: z.string().optional().describe('Who acted'),
      callee: z.string().optional().describe('The other person'),
      group: z.string().optional(),
      groups: z.array(z.string()).optional().describe('The constituents, if `group` is a patch'),
      call: z.string().optional(),
      recording: z.string().optional().describe('For /recordings/{id}.wav'),
      trace: z.string().optional().describe('For /traces/{id}: the ladder of a refused or emergency call'),
    })
    .describe('Each type has further fields'),
);

/** How many events one request looks through for a caller who may see only some. */
const maxExamined = 5000;

const position = textValue('`next` of the page before', (text): Position | undefined => {
  const [, at, id] = /^(-?\d{1,15})_(\d{1,15})$/.exec(text) ?? [];
  return at === undefined ? undefined : { at: Number(at), id: Number(id) };
});

const zone = textValue('a time zone such as Europe/Berlin or UTC', (text) => {
  try {
    timeWriter(text);
    return text;
  } catch {
    return undefined;
  }
});

function recordingRoute(
  extension: string,
  produces: string,
  summary: string,
  encode: typeof awbOf | typeof wavOf,
): Route {
  return route({
    method: 'GET',
    path: `/recordings/{id}.${extension}`,
    operationId: `getRecording${extension.replace(/^./, (first) => first.toUpperCase())}`,
    summary,
    access: 'dispatcher',
    parameters: { id: eventId },
    produces,
    async handle({ input: { id }, context, caller }) {
      const { event, frames } = found(await readRecording(historyOf(context), Number(id)), `recording ${id}`);
      if (!maySee(caller, event)) throw new HttpError(403, `${caller.name} is not responsible for recording ${id}`);
      const file = await encode(frames);
      const { group, groups, call } = event as { group?: Identity; groups?: Identity[]; call?: string };
      const played = { by: caller.name, user: caller.user, event: id, talker: event.user, spokenAt: event.at };
      function* content(): Iterable<Buffer> {
        context.telemetry.events.emit({ type: 'recording-played', ...played, group, groups, call });
        yield file;
      }
      return { stream: { content, length: file.length } };
    },
  });
}

export const historyRoutes = [
  route({
    method: 'GET',
    path: '/history',
    operationId: 'searchHistory',
    summary: 'Searches the history',
    access: 'viewer',
    parameters: {
      ...periodParameters,
      ...subjectParameters,
      order: z.enum(['newest', 'oldest']).default('newest').describe('Which come first'),
      limit: paging.limit,
      after: position.optional().describe('`next` of the page before'),
    },
    response: z.object({
      items: z.array(historyEvent),
      next: z.string().optional().describe('Absent on the last page. An earlier page may be short, or empty'),
      gaps: z.array(historyEvent).optional().describe('On the first page: where events of the period may be missing'),
    }),
    async handle({ input, context, caller }) {
      const [store, filter, { order, limit }] = [historyOf(context), filterOf(input), input];
      requireGroups(context, caller, filter);
      const items: HistoryEvent[] = [];
      let { after } = input;
      let more = true;
      // One more than is wanted shows whether there is a next page.
      for (let size = limit + 1, examined = 0; more && items.length <= limit && examined < maxExamined; size = 1000) {
        const page = await search(store, { ...filter, order, after, limit: size });
        items.push(...visibleTo(caller, page));
        const last = items.length > limit ? items[limit - 1] : page.at(-1);
        after = last && positionOf(last);
        more = page.length === size || items.length > limit;
        examined += size;
      }
      const gaps = input.after ? [] : await gapsIn(store, filter);
      const next = more && after ? `${after.at}_${after.id}` : undefined;
      return { body: { items: items.slice(0, limit), next, gaps: gaps.length > 0 ? gaps : undefined } };
    },
  }),
  route({
    method: 'GET',
    path: '/history/export',
    operationId: 'exportHistory',
    summary: 'Gives a period as a ZIP archive: speech, a report, a CSV table and checksums',
    access: 'dispatcher',
    parameters: {
      ...periodParameters,
      from: moment.describe('The earliest time. Required'),
      ...subjectParameters,
      zone: zone.prefault('UTC').describe('The time zone of the report, such as Europe/Berlin'),
    },
    produces: 'application/zip',
    maxStreams: 4,
    async handle({ input, context, caller }) {
      const now = context.clock.now();
      const period = { ...filterOf(input), from: input.from, to: Math.min(input.to ?? now, now) };
      requireGroups(context, caller, period);
      await historyOf(context).state();
      const [group, ...others] = [input.group ?? []].flat();
      const subject = others.length > 0 ? { groups: [input.group ?? []].flat() } : { group };
      const content = (): AsyncIterable<Buffer> => {
        const exported = { by: caller.name, user: caller.user, person: input.user, from: period.from, to: period.to };
        context.telemetry.events.emit({ type: 'history-exported', ...exported, ...subject, call: input.call });
        return archiveOf(context, caller, period, input.zone);
      };
      return {
        stream: { content, fileName: `history-${new Date(period.from).toISOString().replace(/[-:]|\.\d+/g, '')}.zip` },
      };
    },
  }),
  recordingRoute('wav', 'audio/wav', 'Gives a talk burst as 16-bit samples at 16 kHz', wavOf),
  recordingRoute('awb', 'audio/AMR-WB', "Gives a talk burst's AMR-WB frames as they came", awbOf),
  route({
    method: 'GET',
    path: '/events',
    operationId: 'streamEvents',
    summary: 'Streams the events of the history as server-sent events, each with its id',
    access: 'viewer',
    parameters: {
      ...subjectParameters,
      after: eventId.optional().describe('Begins behind this id. A Last-Event-ID header goes before it. Default: now'),
    },
    produces: 'text/event-stream',
    response: historyEvent,
    maxStreams: 100,
    async handle({ input, headers, context, caller }) {
      const filter = filterOf(input);
      requireGroups(context, caller, filter);
      const resumed = validate(eventId.optional(), headers['last-event-id'] || undefined, () => 'Last-Event-ID');
      const { last_event: newest } = await historyOf(context).state();
      const start = { after: Number(resumed ?? input.after ?? newest), newest };
      return { stream: { content: (closed) => eventStream(context, caller, filter, start, closed) } };
    },
  }),
];
