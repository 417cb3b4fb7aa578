import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { fullName } from '../../../shared/console/names.ts';
import { act, type Answer, request, useLoaded } from '../live/api.ts';
import { Name } from '../live/names.tsx';
import { notify, reloadDirectory, state, useMayEdit } from '../live/state.ts';
import { Confirmed, Empty, Fault } from '../parts/dialog.tsx';
import { type Draft, draftAt, setDraft, useDrafts } from './drafts.ts';
import { type Field, FieldInput } from './field.tsx';
import { change, create, editsSince, inWordsOfForm, PasswordConflict, type Stored } from './saving.ts';

/** What differs between users and groups. */
export interface Kind {
  readonly noun: 'user' | 'group';
  readonly removal: string;
  readonly columns: readonly (readonly [heading: string, cell: (record: Stored) => ComponentChildren])[];
  fields(record: Stored | undefined): readonly Field[];
  /** Shown below the form of a record that exists. */
  more(record: Stored): ComponentChildren;
}

interface Props {
  readonly kind: Kind;
  /** Undefined for a new one. */
  readonly id: string | undefined;
  readonly onCreated: (id: string) => void;
  readonly onClose: () => void;
}

export function routeOf({ noun }: Kind, id: string | undefined): string {
  return id === undefined ? `/${noun}s` : `/${noun}s/${encodeURIComponent(id)}`;
}

interface OpenRecord {
  readonly answer?: Answer<Stored>;
  readonly error?: string;
  readonly saved: (as: Answer<Stored>) => void;
}

/** The record as it was last read or, until it has been read again, as it was saved. */
function useRecord(route: string | undefined): OpenRecord {
  const { value, error } = useLoaded(
    async (signal) => (route ? request<Stored>('GET', route, { signal }) : undefined),
    [route],
  );
  const [written, setWritten] = useState<{ readonly answer: Answer<Stored>; readonly replaces: unknown }>();
  const latest = useRef(value);
  latest.current = value;
  return {
    answer: written && written.replaces === value ? written.answer : value,
    error,
    saved: (answer) => setWritten({ answer, replaces: latest.current }),
  };
}

export function Editor({ kind, id, onCreated, onClose }: Props): VNode {
  const { noun } = kind;
  const route = routeOf(kind, id);
  const { answer, error, saved } = useRecord(id && route);
  const record = answer?.body;
  const draft = useDrafts().get(route);
  const [outcome, setOutcome] = useState<'saving' | 'saved' | { readonly fault: string }>();
  const mayEdit = useMayEdit();
  const idInput = useRef<HTMLInputElement>(null);
  const openedEtag = useRef<string | undefined>(undefined);
  openedEtag.current ??= draft?.etag ?? answer?.etag;
  useLayoutEffect(() => idInput.current?.focus(), []);
  useReminder(route, record?.name ?? id ?? `the new ${noun}`);
  if (id !== undefined && !record) return <Empty title={error ?? 'Loading…'} />;

  const fields = kind.fields(record);
  const amend = (part: Partial<Draft>): void => {
    setDraft(route, { edits: {}, ...draftAt(route), etag: openedEtag.current, ...part });
    if (outcome !== 'saving') setOutcome(undefined);
  };
  const edit = (key: string, to: unknown): void => {
    const { [key]: earlier, ...others } = draftAt(route)?.edits ?? {};
    // An emptied password field keeps the password.
    const isVoid = key === 'password' && to === null;
    amend({ edits: isVoid ? others : { ...others, [key]: { from: earlier ? earlier.from : record?.[key], to } } });
  };
  const save = async (sent: Draft): Promise<void> => {
    setOutcome('saving');
    const newId = fullName(sent.id?.trim() ?? '', state.domain);
    const result = await (id ? change(route, sent) : create(route, newId, sent.edits));
    const edits = editsSince(sent.edits, draftAt(route)?.edits ?? {}, result.body);
    openedEtag.current = result.etag;
    setDraft(route, undefined);
    setDraft(routeOf(kind, result.body.id), { edits, etag: result.etag });
    saved(result);
    setOutcome('saved');
    for (const warning of result.body.warnings ?? []) notify(warning);
    reloadDirectory();
    if (!id) onCreated(result.body.id);
  };
  const submit = (event: Event): void => {
    event.preventDefault();
    if (outcome === 'saving' || !draft) return;
    save({ ...draft, etag: openedEtag.current }).catch((fault: unknown) => {
      if (fault instanceof PasswordConflict) openedEtag.current = fault.etag;
      setOutcome({ fault: inWordsOfForm(fault, fields) });
    });
  };
  const remove = async (): Promise<void> => {
    if (!(await act('DELETE', route))) return;
    setDraft(route, undefined);
    onClose();
  };
  return (
    <div class="scroll">
      <form class="editor" onSubmit={submit}>
        <header>
          <button type="button" class="back" onClick={onClose}>
            Back
          </button>
          <h2>
            {record ? <Name id={record.id} /> : `New ${noun}`} <small>{record?.id}</small>
          </h2>
          <span role="status">
            {outcome === 'saving' ? 'Saving…' : draft ? 'Not saved' : outcome === 'saved' && 'Saved'}
          </span>
          {draft && (
            <button type="button" onClick={() => amend({ edits: {}, id: undefined })}>
              Undo changes
            </button>
          )}
          {record && (
            <Confirmed
              label={`Remove ${noun}`}
              disabled={!mayEdit}
              question={['Remove ', <Name key="" id={record.id} />, '?']}
              consequence={kind.removal}
              onConfirm={remove}
            />
          )}
          <button class="primary" disabled={!mayEdit || (record && !draft)}>
            {record ? 'Save' : 'Create'}
          </button>
        </header>
        <Fault text={typeof outcome === 'object' ? outcome.fault : error} />
        <fieldset class="fields" disabled={!mayEdit}>
          {!record && (
            <label class="wide">
              ID
              <input
                required
                ref={idInput}
                readOnly={outcome === 'saving'}
                placeholder={`name, or sip:name@${state.domain}`}
                value={draft?.id ?? ''}
                onInput={(event) => amend({ id: event.currentTarget.value })}
              />
            </label>
          )}
          {fields.map((field) => (
            <FieldInput
              key={field.key}
              field={field}
              value={draft && field.key in draft.edits ? draft.edits[field.key]?.to : record?.[field.key]}
              onChange={(value) => edit(field.key, value)}
            />
          ))}
        </fieldset>
      </form>
      {record && kind.more(record)}
    </div>
  );
}

/** Shows a notice when the form is left with changes in it. */
function useReminder(route: string, title: string): void {
  const latest = useRef({ route, title });
  latest.current = { route, title };
  useEffect(
    () => () => {
      const left = latest.current;
      if (draftAt(left.route)) notify(`Your changes to ${left.title} are not saved. Open its form again to go on`);
    },
    [],
  );
}
