import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { fullName } from '../../../shared/console/names.ts';
import { act, get, request, useLoaded } from '../live/api.ts';
import { Name } from '../live/names.tsx';
import { notify, state, textOf, update, useMayAct } from '../live/state.ts';
import { Confirmed, Empty, Fault } from '../parts/dialog.tsx';
import { type Field, FieldInput } from './field.tsx';

export interface Stored {
  readonly id: string;
  readonly name?: string;
  readonly warnings?: readonly string[];
  readonly [key: string]: unknown;
}

/** What differs between users and groups. */
export interface Kind {
  readonly noun: 'user' | 'group';
  readonly removal: string;
  readonly columns: readonly (readonly [heading: string, cell: (record: Stored) => ComponentChildren])[];
  fields(record: Stored | undefined): readonly Field[];
  /** Shown below the form of a record that exists. */
  more(record: Stored): ComponentChildren;
}

/** Each key that the operator has changed, with what it held then. */
type Edits = Readonly<Record<string, { readonly from: unknown; readonly to: unknown }>>;

interface Props {
  readonly kind: Kind;
  /** Undefined for a new one. */
  readonly id: string | undefined;
  readonly onDone: (id: string | undefined) => void;
}

/** Sends only what was edited, and refuses to overwrite what somebody else has changed meanwhile. */
async function change(route: string, edits: Edits): Promise<Stored> {
  const { body: current, etag } = await request<Stored>('GET', route);
  const entries = Object.entries(edits);
  const [clash] = entries.find(([key, { from }]) => JSON.stringify(current[key]) !== JSON.stringify(from)) ?? [];
  if (clash) throw new Error(`Somebody else has changed "${clash}" meanwhile. Undo your changes to see theirs`);
  const body = Object.fromEntries(entries.map(([key, { to }]) => [key, to]));
  return (await request<Stored>('PATCH', route, { body, ifMatch: etag })).body;
}

async function create(route: string, id: string, edits: Edits): Promise<Stored> {
  const given = Object.entries(edits).flatMap(([key, { to }]) => (to === null ? [] : [[key, to] as const]));
  return (await request<Stored>('POST', route, { body: { ...Object.fromEntries(given), id } })).body;
}

export function Editor({ kind, id, onDone }: Props): VNode {
  const { noun } = kind;
  const route = id === undefined ? `/${noun}s` : `/${noun}s/${encodeURIComponent(id)}`;
  const { value: record, error } = useLoaded(async (signal) => (id ? get<Stored>(route, signal) : undefined), [id]);
  const [edits, setEdits] = useState<Edits>({});
  const [newId, setNewId] = useState('');
  const [outcome, setOutcome] = useState<'saving' | 'saved' | { readonly fault: string }>();
  const mayAct = useMayAct();
  if (id !== undefined && !record) return <Empty title={error ?? 'Loading…'} />;

  const edit = (key: string, to: unknown): void => {
    const { [key]: earlier, ...others } = edits;
    // An emptied password field keeps the password.
    const isVoid = key === 'password' && to === null;
    setEdits(isVoid ? others : { ...others, [key]: { from: earlier ? earlier.from : record?.[key], to } });
    setOutcome(undefined);
  };
  const undo = (): void => {
    setEdits({});
    setOutcome(undefined);
  };
  const save = async (): Promise<void> => {
    setOutcome('saving');
    const saved = await (id ? change(route, edits) : create(route, fullName(newId.trim(), state.domain), edits));
    for (const warning of saved.warnings ?? []) notify(warning);
    update({ revision: state.revision + 1 });
    setEdits({});
    setOutcome('saved');
    onDone(saved.id);
  };
  const submit = (event: Event): void => {
    event.preventDefault();
    if (outcome !== 'saving') save().catch((fault: unknown) => setOutcome({ fault: textOf(fault) }));
  };
  const edited = Object.keys(edits).length > 0;
  return (
    <div class="scroll">
      <form class="editor" onSubmit={submit}>
        <header>
          <h2>
            {record ? <Name id={record.id} /> : `New ${noun}`} <small>{record?.id}</small>
          </h2>
          <span role="status">{outcome === 'saved' ? 'Saved' : edited && 'Not saved'}</span>
          {edited && (
            <button type="button" onClick={undo}>
              Undo changes
            </button>
          )}
          {record && (
            <Confirmed
              label={`Remove ${noun}`}
              question={['Remove ', <Name key="" id={record.id} />, '?']}
              consequence={kind.removal}
              onConfirm={async () => (await act('DELETE', route)) && onDone(undefined)}
            />
          )}
          <button class="primary" disabled={!mayAct || (record && !edited)}>
            {record ? 'Save' : 'Create'}
          </button>
        </header>
        <Fault text={typeof outcome === 'object' ? outcome.fault : error} />
        <fieldset class="fields" disabled={!mayAct}>
          {!record && (
            <label class="wide">
              ID
              <input
                required
                ref={(input) => void (newId === '' && !edited && input?.focus())}
                placeholder={`name, or sip:name@${state.domain}`}
                value={newId}
                onInput={(event) => setNewId(event.currentTarget.value)}
              />
            </label>
          )}
          {kind.fields(record).map((field) => (
            <FieldInput
              key={field.key}
              field={field}
              value={field.key in edits ? edits[field.key]?.to : record?.[field.key]}
              onChange={(value) => edit(field.key, value)}
            />
          ))}
        </fieldset>
      </form>
      {record && kind.more(record)}
    </div>
  );
}
