import { type Answer, ApiError, request } from '../live/api.ts';
import { textOf } from '../live/state.ts';
import type { Draft, Edits } from './drafts.ts';
import type { Field } from './field.tsx';

export interface Stored {
  readonly id: string;
  readonly name?: string;
  readonly warnings?: readonly string[];
  readonly [key: string]: unknown;
}

/** The record has changed since it was opened, and the API cannot say whether its password has. */
export class PasswordConflict extends Error {
  readonly etag: string;

  constructor(etag: string) {
    super('Somebody else has changed this user since you opened it, perhaps the password. Save again to replace it');
    this.etag = etag;
  }
}

/** Sends only what was edited, and refuses to overwrite what somebody else has changed meanwhile. */
export async function change(route: string, { edits, etag: opened }: Draft): Promise<Answer<Stored>> {
  const { body: current, etag } = await request<Stored>('GET', route);
  const entries = Object.entries(edits);
  const [clash] = entries.find(([key, { from }]) => JSON.stringify(current[key]) !== JSON.stringify(from)) ?? [];
  if (clash) throw new Error(`${clash}: somebody else has changed this meanwhile. Undo your changes to see theirs`);
  if ('password' in edits && etag !== opened) throw new PasswordConflict(etag);
  const body = Object.fromEntries(entries.map(([key, { to }]) => [key, to]));
  return request<Stored>('PATCH', route, { body, ifMatch: etag });
}

export function create(route: string, id: string, edits: Edits): Promise<Answer<Stored>> {
  const given = Object.entries(edits).flatMap(([key, { to }]) => (to === null ? [] : [[key, to] as const]));
  return request<Stored>('POST', route, { body: { ...Object.fromEntries(given), id } });
}

/** The edits that were made while `sent` was being saved, now as changes to the saved record. */
export function editsSince(sent: Edits, now: Edits, saved: Stored): Edits {
  const later = Object.entries(now).filter(([key, edit]) => edit !== sent[key]);
  return Object.fromEntries(later.map(([key, { to }]) => [key, { from: saved[key], to }]));
}

/** The API's errors begin with a key, such as `maxCalls: `. This puts the form's label in its place. */
export function inWordsOfForm(error: unknown, fields: readonly Pick<Field, 'key' | 'label'>[]): string {
  if (error instanceof ApiError && error.status === 412) return 'Somebody else has just changed this. Try again';
  const labels = new Map([['id', 'ID'], ...fields.map(({ key, label }) => [key, label] as const)]);
  return textOf(error).replace(/^(\w+)(?:\[\d+\])?: /gm, (whole, key: string) =>
    labels.has(key) ? `${labels.get(key)}: ` : whole,
  );
}
