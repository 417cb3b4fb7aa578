import { z } from 'zod';
import { type RecorderStatus, recordersTopic } from '../../../shared/history/topics.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import { within } from '../../../shared/time/deadline.ts';
import type { AdminContext } from '../http/server.ts';

export const historyStatus = z
  .object({
    database: z.enum(['sqlite', 'postgres']),
    recorders: z.int(),
    record: z.boolean().describe('Speech is recorded, where a group does not say otherwise'),
    keep: z.number().describe('In milliseconds'),
    bytes: z.number().optional().describe('An estimate'),
    failure: z.string().optional().describe('Why events are not being stored'),
  })
  .optional()
  .describe('Absent if the platform keeps no history');

export async function statusOfHistory({
  history,
  config,
  clock,
  cluster,
}: AdminContext): Promise<z.output<typeof historyStatus>> {
  if (!history) return undefined;
  const [recorders, state] = await Promise.all([
    cluster.gather(recordersTopic) as Promise<RecorderStatus[]>,
    within(clock, 2000, history.state()).catch(causeOf),
  ]);
  const writes = recorders.some(({ failure }) => failure === undefined);
  const [bytes, unreadable] = typeof state === 'string' ? [undefined, state] : [state.bytes];
  const failure = writes ? unreadable : (recorders[0]?.failure ?? 'no recorder is running');
  const { record, keep } = config.history;
  return { database: history.engine, recorders: recorders.length, record, keep, bytes, failure };
}
