import type { IncomingHttpHeaders } from 'node:http';
import { z } from 'zod';
import type { Caller, Role } from '../http/caller.ts';
import type { Tagger } from '../http/entity-tag.ts';
import type { AdminContext } from '../http/server.ts';

export interface Call<Input = unknown> {
  /** The parameters of the path and the query. */
  readonly input: Input;
  /** Not validated yet, since a merge patch can only be validated after it is applied. */
  readonly body: unknown;
  readonly headers: IncomingHttpHeaders;
  readonly caller: Caller;
  readonly context: AdminContext;
  readonly tag: Tagger;
  /** Where people reach this node. */
  readonly baseUrl: () => string;
}

export interface Answer {
  /** Default: 200, or 204 with no body. */
  readonly status?: number;
  readonly body?: unknown;
  /** Default: a tag of the body. */
  readonly etag?: string;
  /** Under /api/v1. */
  readonly location?: string;
  /** In place of `body`, from a route with `produces`. */
  readonly stream?: Stream;
}

export interface Stream {
  /** Not called for HEAD. */
  readonly content: (closed: AbortSignal) => AsyncIterable<Buffer | string> | Iterable<Buffer>;
  readonly length?: number;
  readonly fileName?: string;
}

/** One operation: both what is served and what the OpenAPI document says of it. */
export interface Route<Shape extends z.ZodRawShape = z.ZodRawShape> {
  readonly method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** Such as `/users/{id}`. */
  readonly path: string;
  readonly operationId: string;
  readonly summary: string;
  /** The least role that may use it. Below `admin`, the handler must also keep to what `caller.covers`. */
  readonly access: Role;
  /** Those that the path does not name are in the query. */
  readonly parameters?: Shape;
  readonly body?: z.ZodType;
  /** Absent: 204. */
  readonly response?: z.ZodType;
  /** The media type of a response that is streamed, and not one JSON value. */
  readonly produces?: string;
  /** How many such responses a node sends at one time. */
  readonly maxStreams?: number;
  /** A change that takes If-Match and If-None-Match. */
  readonly conditional?: boolean;
  handle(call: Call<z.output<z.ZodObject<Shape>>>): Answer | Promise<Answer>;
}

export function route<Shape extends z.ZodRawShape>(definition: Route<Shape>): Route {
  return definition;
}

const limitError = 'expected a whole number from 1 to 1000';

export const paging = {
  limit: z.int().min(1, limitError).max(1000, limitError).default(100).describe('The most items on this page'),
  after: z.string().max(1000).optional().describe('`next` of the page before'),
};

export interface Paging {
  readonly limit: number;
  readonly after?: string | undefined;
}

export interface Page<Item> {
  readonly items: Item[];
  readonly next?: string;
}

export function pageSchema(item: z.ZodType): z.ZodType {
  return z.object({
    items: z.array(item),
    next: z.string().optional().describe('Absent on the last page. An earlier page may be short, or empty'),
  });
}

/** One page of a list that is wholly in memory, sorted by key. */
export function pageOf<Item>(all: readonly Item[], keyOf: (item: Item) => string, paging: Paging): Page<Item> {
  const { limit, after = '' } = paging;
  const rest = all.filter((item) => keyOf(item) > after).sort((one, other) => (keyOf(one) < keyOf(other) ? -1 : 1));
  const last = rest.length > limit ? rest[limit - 1] : undefined;
  return { items: rest.slice(0, limit), next: last && keyOf(last) };
}
