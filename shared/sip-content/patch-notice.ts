// What a patch and a partner's constituent tell each other, in the anyExt of mcptt-info. It is this platform's own extension.
import type { McpttInfo } from '../bodies/documents.ts';
import type { UnknownElement } from '../bodies/unknown-elements.ts';

const name = 'patch-notice';
const namespace = 'urn:mcptt-platform:patch:1';
const longestDetail = 64;

/**
 * In a MESSAGE to the constituent: it has `joined` or `left` the patch. In one to the patch: the constituent has the
 * `call` that `detail` names, or is `idle`. In an INVITE: the call `began` on a constituent, or is only to `merge` the
 * constituent's own. In a BYE: the patch's call has `ended`, and `detail` is the cause.
 */
const kinds = ['joined', 'left', 'call', 'idle', 'began', 'merge', 'ended'] as const;

export interface PatchNotice {
  readonly kind: (typeof kinds)[number];
  readonly detail?: string;
}

const isNotice = (element: UnknownElement): boolean => element.name === name && element.namespace === namespace;

export function readPatchNotice(info: McpttInfo | undefined): PatchNotice | undefined {
  const element = info?.extensions?.find(isNotice);
  const kind = element && kinds.find((one) => one === element.text);
  return kind && { kind, detail: element.attributes?.detail?.slice(0, longestDetail) };
}

/** The other extensions of `info`, and this notice if one is given. Undefined if that leaves none. */
export function withPatchNotice(info: McpttInfo | undefined, notice?: PatchNotice): UnknownElement[] | undefined {
  const others = info?.extensions?.filter((element) => !isNotice(element)) ?? [];
  if (!notice) return others.length > 0 ? others : undefined;
  const { kind: text, detail } = notice;
  return [...others, { name, namespace, text, attributes: detail === undefined ? undefined : { detail } }];
}
