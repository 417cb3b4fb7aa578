import type { NodeContext } from '../../../shared/cluster/node.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import { type Address, isKind, type KindOf } from '../../../shared/messages/address.ts';
import type { AnswerTo, QuestionTo } from '../../../shared/messages/index.ts';
import type { FloorReport } from '../../../shared/messages/media.ts';
import type { CallReport, Inspect, Listing } from '../../../shared/messages/operator.ts';
import { HttpError } from '../http/http-error.ts';
import type { Page, Paging } from './route.ts';

export function unavailable(error: unknown): never {
  throw new HttpError(503, `the core did not answer: ${causeOf(error)}`, { 'retry-after': '1' });
}

/** Undefined if the actor has nothing to report. */
export async function ask<To extends Address, Question extends QuestionTo<KindOf<To>>>(
  { cluster }: NodeContext,
  actor: To,
  question: Question,
): Promise<AnswerTo<KindOf<To>, Question> | undefined> {
  return (await cluster.ask(actor, question).catch(unavailable)) ?? undefined;
}

export const inspect: Inspect = { type: 'inspect' };

/** What the actors on one page of a listing report. */
export async function listed<Item>(
  { cluster }: NodeContext,
  listing: Listing,
  { after, limit }: Paging,
  report: (actor: Address) => Promise<Item[] | Item | undefined>,
): Promise<Page<Item>> {
  const { actors, next } = await cluster.list(listing, { after, limit }).catch(unavailable);
  const reports = await Promise.all(actors.map(report));
  return { items: reports.flatMap((items) => items ?? []), next };
}

export async function callOf(context: NodeContext, actor: Address): Promise<CallReport | undefined> {
  if (isKind(actor, 'group')) return (await ask(context, actor, inspect))?.call;
  return isKind(actor, 'private-call', 'relay') ? ask(context, actor, inspect) : undefined;
}

export type LiveCall = CallReport & { readonly floor?: Omit<FloorReport, 'conference'> };

/** Only the media nodes know who is talking. */
export async function withFloors({ cluster }: NodeContext, calls: readonly CallReport[]): Promise<LiveCall[]> {
  if (calls.length === 0) return [];
  const reports = (await cluster.gather('floors')).flat() as FloorReport[];
  const floors = new Map(reports.map(({ conference, ...floor }) => [conference, floor]));
  return calls.map((call) => ({ ...call, floor: floors.get(call.id) }));
}
