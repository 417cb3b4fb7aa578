import type { VNode } from 'preact';
import { groupRights } from '../../../shared/actor/rights.ts';
import type { Kind } from './editor.tsx';
import type { Field } from './field.tsx';
import type { Member } from './member-row.tsx';
import { Members } from './members.tsx';
import { Records } from './records.tsx';
import type { Stored } from './saving.ts';

const isTemporary = (group: Stored | undefined): boolean =>
  Array.isArray(group?.constituents) && group.constituents.length > 0;

const fields: readonly Field[] = [
  { key: 'name', label: 'Name', kind: 'text' },
  { key: 'type', label: 'Type', kind: 'choice', choices: ['prearranged', 'chat'] },
  { key: 'record', label: 'Record speech', kind: 'override' },
  { key: 'hangTime', label: 'Hang time', kind: 'text', hint: 'Default, or such as 30s' },
  { key: 'maxDuration', label: 'Longest call', kind: 'text', hint: 'Default, or such as 1h' },
  { key: 'maxParticipants', label: 'Most participants', kind: 'number', hint: 'Default' },
  { key: 'minToStart', label: 'Answers needed to start', kind: 'number', hint: 'Default' },
  { key: 'disabled', label: 'Disabled: takes no calls', kind: 'flag' },
  { key: 'endsWithInitiator', label: 'A call ends when its initiator leaves', kind: 'flag' },
  { key: 'encrypted', label: 'Encrypt speech end to end', kind: 'flag' },
  { key: 'recordEncrypted', label: 'Give the recorder the key, and record encrypted speech', kind: 'flag' },
  { key: 'audioCutIn', label: 'Any floor request takes the floor', kind: 'flag' },
  { key: 'deny', label: 'Allowed in this group', kind: 'rights', choices: groupRights, denies: true },
];

const patchFields: readonly Field[] = [
  { key: 'constituents', label: 'Patched groups', kind: 'groups' },
  { key: 'separateCalls', label: 'Only a call to the patch itself reaches all its groups', kind: 'flag' },
];

const groups: Kind = {
  noun: 'group',
  removal: 'Its call ends, and its list of members is lost.',
  columns: [
    ['Type', (group) => (group.disabled ? 'disabled' : isTemporary(group) ? 'patch' : String(group.type))],
    ['Members', (group) => !isTemporary(group) && Number(group.memberCount).toLocaleString()],
  ],
  fields: (group) => (isTemporary(group) ? [...fields, ...patchFields] : fields),
  more: (group) => !isTemporary(group) && <Members group={group.id} members={group.members as Member[]} />,
};

export function Groups(): VNode {
  return <Records kind={groups} />;
}
