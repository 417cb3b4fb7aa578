import type { z } from 'zod';
import { describeFinding, type Draft } from '../../../shared/directory/draft.ts';
import { InputError } from '../../../shared/input/problem.ts';
import { isMapping } from '../../../shared/input/shape.ts';
import { validate } from '../../../shared/input/validate.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { within } from '../../../shared/time/deadline.ts';
import { matchesTag } from '../http/entity-tag.ts';
import { HttpError } from '../http/http-error.ts';
import type { Call } from './route.ts';

const notificationTimeout = 2000;
const shownWarnings = 20;

/** Commits an edit, and returns its warnings. Waits up to 2 s for the actors to act on it. */
export async function commit(call: Call, edit: (draft: Draft) => void): Promise<string[] | undefined> {
  const { directory, clock } = call.context;
  const { warnings } = await directory.change(call.caller.name, (draft) => {
    // RFC 7240 4.4. The console asks for it.
    draft.strictPatches = /\bhandling=strict\b/i.test(String(call.headers.prefer));
    edit(draft);
  });
  await within(clock, notificationTimeout, directory.notified()).catch(() => undefined);
  return warnings.length > 0 ? warnings.slice(0, shownWarnings).map(describeFinding) : undefined;
}

export function tagOf({ tag }: Call, record: unknown): string | undefined {
  return record === undefined ? undefined : tag(JSON.stringify(record));
}

/** RFC 9110 13.1. Called within the edit, so that no other change can come between the check and the commit. */
export function checkPreconditions(call: Call, current: unknown): void {
  const { 'if-match': wanted, 'if-none-match': unwanted } = call.headers;
  const tag = tagOf(call, current);
  if (wanted !== undefined && !matchesTag(wanted, tag)) throw new HttpError(412, 'it has changed since it was read');
  if (matchesTag(unwanted, tag)) throw new HttpError(412, 'it exists already');
}

/** The body as a record. Response-only fields are ignored, so that a response can be edited and sent back. */
export function readBody<Fields extends { id: Identity }>(
  schema: z.ZodType<Fields>,
  body: unknown,
  id?: Identity,
): Fields {
  const { hasPassword, warnings, ...fields } = objectOf(body);
  const record = validate(schema, { id, ...fields });
  if (id !== undefined && record.id !== id) throw new InputError(`id: expected ${id}, as in the path`);
  return record;
}

/** RFC 7396, to the two levels that a record has. */
export function patched(current: object, patch: unknown, depth = 1): Record<string, unknown> {
  const fields = new Map<string, unknown>(Object.entries(current));
  for (const [key, value] of Object.entries(objectOf(patch))) {
    const old = fields.get(key);
    if (value === null) fields.delete(key);
    else fields.set(key, depth > 0 && isMapping(value) ? patched(isMapping(old) ? old : {}, value, depth - 1) : value);
  }
  return Object.fromEntries(fields);
}

function objectOf(body: unknown): Record<string, unknown> {
  if (!isMapping(body)) throw new InputError('expected a JSON object as the body');
  return body;
}

export function found<Value>(value: Value | undefined, what: string): Value {
  if (value === undefined) throw new HttpError(404, `there is no ${what}`);
  return value;
}
