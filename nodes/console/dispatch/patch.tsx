import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { GroupSummary } from '../../../shared/console/protocol.ts';
import { request } from '../live/api.ts';
import { state, textOf, update } from '../live/state.ts';
import { Dialog, Fault } from '../parts/dialog.tsx';
import type { Named } from '../parts/listing.tsx';
import { Chips, Picker } from '../parts/picker.tsx';

interface Props {
  readonly first: GroupSummary | undefined;
  readonly onClose: () => void;
}

/** Makes a temporary group. */
export function PatchDialog({ first, onClose }: Props): VNode {
  const [constituents, setConstituents] = useState(first?.constituents.length === 0 ? [first.id] : []);
  const [name, setName] = useState('');
  const [fault, setFault] = useState<string>();
  // Made once, so that a second click cannot make a second patch.
  const [id] = useState(() => `sip:patch-${Date.now().toString(36)}@${state.domain}`);
  const submit = (event: Event): void => {
    event.preventDefault();
    if (!name.trim()) return setFault('Give the patch a name');
    request('POST', '/temporary-groups', { body: { id, name, constituents } }).then(
      () => {
        update({ channel: id });
        onClose();
      },
      (error: unknown) => setFault(textOf(error).replace(new RegExp(`^group ${id}`, 'gim'), 'This patch')),
    );
  };
  return (
    <Dialog title="Patch groups" onClose={onClose}>
      <form onSubmit={submit}>
        <p>Calls, emergencies and alerts on any of the groups reach all of them, until you dissolve the patch.</p>
        <label>
          Name
          <input required maxLength={200} value={name} onInput={(event) => setName(event.currentTarget.value)} />
        </label>
        <Chips ids={constituents} onChange={setConstituents} />
        <Picker<Named & { constituents: string[] }>
          of="groups"
          label="Add a group"
          open
          offer={(group) => group.constituents.length === 0 && !constituents.includes(group.id)}
          onPick={(group) => setConstituents([...new Set([...constituents, group])])}
        />
        <Fault text={fault} />
        <footer>
          <button type="button" onClick={onClose}>
            Close
          </button>
          <button class="primary" disabled={constituents.length < 2}>
            {constituents.length < 2 ? 'Choose two or more' : `Patch ${constituents.length} groups`}
          </button>
        </footer>
      </form>
    </Dialog>
  );
}
