import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { traceIdOf } from '../actor/trace.ts';
import { periodOf, spanIdOf } from './span-id.ts';
import type { KeptSpan } from './tracer.ts';

export interface SpanReference {
  readonly traceId: string;
  readonly spanId: string;
}

/** Where a span stands in the exported traces. One whose parent is in another trace has a link in place of a parent. */
export interface Placement {
  readonly traceId: string;
  readonly parentId?: string;
  readonly link?: SpanReference;
}

/** Tempo refuses what goes beyond 5 MB in one trace. */
const traceBytes = 4_000_000;

/**
 * Splits a call into traces of bounded size. Each period of the call is a trace, whose id every node derives alike.
 * A node that has used up its share of that trace goes on in traces of its own.
 */
export class TraceSplitter {
  readonly #nodes: () => number;
  /** By the id of a period's trace: the bytes in this node's latest trace, and its first span if it is an overflow. */
  readonly #usage = new LRUCache<string, { bytes: number; overflow?: SpanReference }>({ max: 50_000 });

  constructor(nodes: () => number) {
    this.#nodes = nodes;
  }

  place(kept: KeptSpan): Placement {
    const { context, parent, remoteParent } = kept;
    const traceId = periodTraceOf(context);
    const from = parent === undefined ? undefined : { traceId: periodTraceOf(parent), spanId: spanIdOf(parent) };
    let usage = this.#usage.get(traceId);
    if (usage === undefined) this.#usage.set(traceId, (usage = { bytes: 0 }));
    const bytes = sizeOf(kept);
    usage.bytes += bytes;
    if (usage.bytes > traceBytes / (usage.overflow ? 1 : Math.max(1, this.#nodes()))) {
      const link = usage.overflow ?? from;
      usage.overflow = { traceId: derivedId(context), spanId: spanIdOf(context) };
      usage.bytes = bytes;
      return { traceId: usage.overflow.traceId, link };
    }
    if (usage.overflow) return { traceId: usage.overflow.traceId, parentId: usage.overflow.spanId };
    if (!from) return { traceId, parentId: remoteParent && spanIdOf(remoteParent) };
    return from.traceId === traceId ? { traceId, parentId: from.spanId } : { traceId, link: from };
  }
}

function periodTraceOf(context: string): string {
  const [traceId = '', period] = [traceIdOf(context), periodOf(context)];
  return period === 0 ? traceId : derivedId(`${traceId} ${period}`);
}

function derivedId(seed: string): string {
  return hash('sha256', seed).slice(0, 32);
}

/** More than the span takes as protobuf, which is what Tempo counts, with room for its batch's resource. */
function sizeOf({ span: { name, attributes = {}, steps = [], arrow } }: KeptSpan): number {
  let bytes = 400 + name.length + Buffer.byteLength(arrow?.party ?? '');
  for (const [key, value] of Object.entries(attributes)) bytes += 12 + key.length + Buffer.byteLength(String(value));
  for (const { label, refused = '' } of steps) bytes += 20 + label.length + 3 * Buffer.byteLength(refused);
  return bytes;
}
