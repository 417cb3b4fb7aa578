import type { Method } from '../../shared/messages/edge.ts';
import type { Refusal } from '../../shared/messages/leg.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { type BodyKind, kindOf } from '../../shared/sip-content/media-types.ts';
import { refusal } from './refusals.ts';

/** Which requests outside a dialog a row of the routing table is for. */
export interface RequestPattern {
  /** An ICSI, or `any`. Absent: MCPTT. */
  readonly service?: string;
  readonly method: Method;
  /** The Event package. */
  readonly event?: string;
  /** A media type that is among the request's bodies. */
  readonly body?: string;
  /** For procedures that only the values in a body tell apart. */
  readonly when?: (content: SipContent) => boolean;
}

/** The first row that matches. */
export function findRoute<Route extends RequestPattern>(
  routes: readonly Route[],
  method: Method,
  content: SipContent,
): Route | undefined {
  return routes.find(
    (route) =>
      route.method === method &&
      isForService(route, content) &&
      (route.event === undefined || route.event === content.event) &&
      (route.body === undefined || hasBody(content, route.body)) &&
      (route.when?.(content) ?? true),
  );
}

/** The response to a request that matches no row. It names the first column that ruled out every row. */
export function refusalWithoutRoute(routes: readonly RequestPattern[], method: Method, content: SipContent): Refusal {
  const forMethod = routes.filter((route) => route.method === method);
  if (forMethod.length === 0) {
    const allow = [...new Set(routes.map((route) => route.method)), 'ACK', 'CANCEL', 'BYE', 'OPTIONS'];
    return { status: 405, content: { allow } };
  }
  const forService = forMethod.filter((route) => isForService(route, content));
  if (forService.length === 0) return refusal.unservedService;
  const allowEvents = [...new Set(forService.flatMap(({ event }) => event ?? []))];
  const isOffered = forService.some(({ service }) => service !== 'any');
  if (allowEvents.length === 0) return isOffered ? refusal.unservedMessage : refusal.unservedService;
  return { ...refusal.unknownEvent, content: { ...refusal.unknownEvent.content, allowEvents } };
}

function isForService({ service }: RequestPattern, { serviceId }: SipContent): boolean {
  return service === 'any' || service === serviceId;
}

function hasBody(content: SipContent, type: string): boolean {
  const kind: BodyKind | undefined = kindOf(type);
  return kind ? content[kind] !== undefined : !!content.parts?.some((part) => part.type === type);
}
