// What one user asks of another by MESSAGE: a call back (TS 24.379 11.1.5), or to select a group (10.1.4). The request
// and its response are two MESSAGEs, told apart by `request-type` and `response-type` in the anyExt of mcptt-info.
import type { McpttInfo } from '../bodies/documents.ts';
import { type UnknownElement, valueNamed } from '../bodies/unknown-elements.ts';

const stems = {
  'call-back': 'private-call-call-back',
  'cancel-call-back': 'private-call-call-back-cancel',
  'select-group': 'group-selection-change',
} as const;

export const urgencies = ['low', 'normal', 'high'] as const;
export type Urgency = (typeof urgencies)[number];

export interface UserRequest {
  readonly kind: keyof typeof stems;
  readonly isResponse?: boolean;
  /** Of a call-back request. The time is milliseconds since 1970. */
  readonly urgency?: Urgency;
  readonly at?: number;
  /** Of the response to a group selection. */
  readonly succeeded?: boolean;
}

export function readUserRequest(info: McpttInfo | undefined): UserRequest | undefined {
  if (!info?.extensions) return undefined;
  const valueOf = (name: string): string | undefined => valueNamed(info.extensions, name);
  const type = valueOf('request-type') ?? valueOf('response-type');
  const kinds = Object.keys(stems) as UserRequest['kind'][];
  const kind = kinds.find((one) => type === `${stems[one]}-request` || type === `${stems[one]}-response`);
  const outcome = valueOf('selected-group-change-outcome');
  const at = Date.parse(valueOf('time-of-request') ?? '');
  return (
    kind && {
      kind,
      isResponse: type?.endsWith('-response'),
      urgency: urgencies.find((urgency) => urgency === valueOf('urgency-ind')),
      at: Number.isNaN(at) ? undefined : at,
      succeeded: outcome === undefined ? undefined : outcome === 'success',
    }
  );
}

export function writeUserRequest({ kind, isResponse, urgency, at, succeeded }: UserRequest): UnknownElement[] {
  const direction = isResponse ? 'response' : 'request';
  const values = {
    [`${direction}-type`]: `${stems[kind]}-${direction}`,
    'urgency-ind': urgency,
    'time-of-request': at === undefined ? undefined : new Date(at).toISOString(),
    'selected-group-change-outcome': succeeded === undefined ? undefined : succeeded ? 'success' : 'fail',
  };
  return Object.entries(values).flatMap(([name, text]) => (text === undefined ? [] : [{ name, text }]));
}
