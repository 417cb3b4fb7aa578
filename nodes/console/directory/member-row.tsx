import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import { request } from '../live/api.ts';
import { Name, useName } from '../live/names.tsx';
import { reloadDirectory, useMayEdit } from '../live/state.ts';
import { Fault, onSingleClick } from '../parts/dialog.tsx';
import { numberOrText } from './field.tsx';
import { inWordsOfForm } from './saving.ts';

export interface Member {
  readonly id: string;
  readonly priority?: number;
  readonly required: boolean;
  readonly receiveOnly: boolean;
}

interface Props {
  readonly route: string;
  readonly member: Member;
  readonly removed: boolean;
  readonly onRemove: () => void;
  readonly onUndo: () => void;
}

/** Changes are sent one at a time, since each reads the member that the last one wrote. */
let changes: Promise<unknown> = Promise.resolve();

function change(route: string, settingsFor: (current: Member) => object): Promise<Member> {
  const changed = changes.then(async () => {
    const { body, etag } = await request<Member>('GET', route);
    return (await request<Member>('PUT', route, { body: { ...body, ...settingsFor(body) }, ifMatch: etag })).body;
  });
  changes = changed.catch(() => undefined).then(reloadDirectory);
  return changed;
}

export function MemberRow({ route, member, removed, onRemove, onUndo }: Props): VNode {
  const [name, mayEdit] = [useName(member.id), useMayEdit()];
  const [fault, setFault] = useState<string>();
  /** What is being typed, which a reload must not overwrite. */
  const [typed, setTyped] = useState<string>();
  /** The priority that the operator saw before typing. */
  const seen = useRef(member.priority);
  const fail = (error: unknown): void => setFault(inWordsOfForm(error, [{ key: 'priority', label: 'Floor priority' }]));

  const type = (text: string): void => {
    if (typed === undefined) seen.current = member.priority;
    setTyped(text);
    setFault(undefined);
  };
  const savePriority = async (text: string): Promise<void> => {
    const saved = await change(route, ({ priority }) => {
      if (priority === seen.current) return { priority: numberOrText(text) ?? undefined };
      setTyped(undefined);
      throw new Error(`Somebody else has set this priority to ${priority ?? 'the default'}, so yours was not saved`);
    });
    seen.current = saved.priority;
    setTyped((now) => (now === text ? undefined : now));
  };
  const flag = (key: 'required' | 'receiveOnly', label: string): VNode => (
    <td>
      <input
        type="checkbox"
        aria-label={`${name} ${label}`}
        disabled={!mayEdit || removed}
        checked={member[key]}
        onChange={({ currentTarget: { checked } }) => void change(route, () => ({ [key]: checked })).catch(fail)}
      />
    </td>
  );
  return (
    <>
      <tr class={removed ? 'removed' : undefined}>
        <td>
          <Name id={member.id} />
        </td>
        <td>
          {removed ? (
            'Removed'
          ) : (
            <input
              inputMode="numeric"
              aria-label={`Floor priority of ${name}`}
              aria-invalid={fault !== undefined && typed !== undefined}
              placeholder="Default"
              disabled={!mayEdit}
              value={typed ?? member.priority ?? ''}
              onInput={(event) => type(event.currentTarget.value)}
              onChange={(event) => void savePriority(event.currentTarget.value).catch(fail)}
            />
          )}
        </td>
        {flag('required', 'must answer')}
        {flag('receiveOnly', 'receives only')}
        <td>
          <button
            class="quiet"
            aria-label={removed ? `Undo the removal of ${name}` : `Remove ${name}`}
            disabled={!mayEdit}
            onClick={onSingleClick(removed ? onUndo : onRemove)}
          >
            {removed ? 'Undo' : 'Remove'}
          </button>
        </td>
      </tr>
      {fault && (
        <tr>
          <td colSpan={5}>
            <Fault text={fault} />
          </td>
        </tr>
      )}
    </>
  );
}
