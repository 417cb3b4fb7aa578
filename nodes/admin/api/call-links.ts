import { z } from 'zod';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import type { LinkReport, LinksAnswer, LinksQuestion } from '../../../shared/messages/link.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { call, named } from './schemas.ts';

const quality = z.object({ loss: z.number().describe('From 0 to 1'), jitter: z.number().describe('Milliseconds') });

export const callWithLinks = named(
  'CallWithLinks',
  call.extend({
    links: z
      .array(
        z.object({
          user: z.string(),
          uplink: quality.optional().describe("The participant's speech, as the media node measures it"),
          downlink: quality.optional().describe('Speech to the participant, as its RTCP reports it'),
        }),
      )
      .describe('For each connected client: the last RTCP interval, of about 5 s, in which there was speech'),
  }),
);

/** A call's endpoints can be on several media nodes. */
export async function linksOf(
  { cluster }: NodeContext,
  conference: string,
): Promise<(LinkReport & { user: Identity })[]> {
  const ask = async (legs?: string[]): Promise<LinksAnswer[]> =>
    (await cluster.gather('links', { conference, legs } satisfies LinksQuestion)) as LinksAnswer[];
  const answers = await ask();
  const users = answers.flatMap((answer) => Object.entries(answer.users));
  const links = new Map(answers.flatMap((answer) => Object.entries(answer.links)));
  const missing = users.map(([leg]) => leg).filter((leg) => !links.has(leg));
  for (const answer of missing.length > 0 ? await ask(missing) : [])
    for (const [leg, link] of Object.entries(answer.links)) links.set(leg, link);
  return users.map(([leg, user]) => ({ user, ...links.get(leg) }));
}
