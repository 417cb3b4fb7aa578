import type { NodeContext } from '../../../shared/cluster/node.ts';
import { type Alarm, shownNames } from '../../../shared/console/protocol.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import { type Address, kindOf } from '../../../shared/messages/address.ts';
import type { FloorReport } from '../../../shared/messages/media.ts';
import type { CallReport, GroupReport, Listing, OperatorMessage } from '../../../shared/messages/operator.ts';
import { HttpError } from '../http/http-error.ts';
import type { Page, Paging } from './route.ts';

function unavailable(error: unknown): never {
  throw new HttpError(503, `the core did not answer: ${causeOf(error)}`, { 'retry-after': '1' });
}

/** Undefined if the actor has nothing to report. */
export async function ask<Reply>(
  { cluster }: NodeContext,
  actor: Address,
  message: OperatorMessage = { type: 'inspect' },
): Promise<Reply | undefined> {
  return ((await cluster.ask(actor, message).catch(unavailable)) ?? undefined) as Reply | undefined;
}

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
  return kindOf(actor) === 'group' ? (await ask<GroupReport>(context, actor))?.call : ask<CallReport>(context, actor);
}

/** What an actor in the listing of emergencies has raised: a group anything, a private call its emergency. */
export async function alarmsOf(context: NodeContext, actor: Address): Promise<Alarm[]> {
  const report = await ask<GroupReport | CallReport>(context, actor);
  if (!report) return [];
  return 'alerts' in report ? groupAlarms(report) : callAlarms(report);
}

function groupAlarms({ id: group, emergency, alerts }: GroupReport): Alarm[] {
  const raised = alerts.map((alert): Alarm => ({ ...alert, kind: 'alert', group }));
  if (!emergency) return raised;
  const { priority: kind, ...rest } = emergency;
  return [{ ...rest, kind, group }, ...raised];
}

function callAlarms({ id: call, emergency, participants }: CallReport): Alarm[] {
  if (!emergency) return [];
  const others = participants.map(({ user }) => user).filter((user) => user !== emergency.user);
  return [{ ...emergency, kind: 'emergency', call, others: others.slice(0, shownNames) }];
}

export type LiveCall = CallReport & { readonly floor?: Omit<FloorReport, 'conference'> };

/** Only the media nodes know who is talking. */
export async function withFloors({ cluster }: NodeContext, calls: readonly CallReport[]): Promise<LiveCall[]> {
  if (calls.length === 0) return [];
  const reports = (await cluster.gather('floors')).flat() as FloorReport[];
  const floors = new Map(reports.map(({ conference, ...floor }) => [conference, floor]));
  return calls.map((call) => ({ ...call, floor: floors.get(call.id) }));
}
