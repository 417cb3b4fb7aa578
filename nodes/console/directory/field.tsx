import type { VNode } from 'preact';
import { Chips, Picker } from '../parts/picker.tsx';

/** One key of a record, as /api/v1 spells it. */
export type Field = { readonly key: string; readonly label: string; readonly hint?: string } & (
  | { readonly kind: 'text' | 'password' | 'number' | 'flag' | 'override' | 'groups' }
  /** The first is the default, and an empty one stands for no value. With `denies`, the key lists the choices that are not ticked. */
  | { readonly kind: 'choice' | 'rights'; readonly choices: readonly string[]; readonly denies?: boolean }
);

interface Props {
  readonly field: Field;
  readonly value: unknown;
  /** Null gives the key its default. */
  readonly onChange: (value: unknown) => void;
}

export function FieldInput({ field, value, onChange }: Props): VNode {
  const { label, hint } = field;
  const list = Array.isArray(value) ? (value as string[]) : [];
  const text = typeof value === 'string' || typeof value === 'number' ? String(value) : '';
  switch (field.kind) {
    case 'flag':
      return <Flag label={label} checked={value === true} onChange={onChange} />;
    case 'override':
      return (
        <label>
          {label}
          <select
            value={JSON.stringify(value ?? null)}
            onChange={(event) => onChange(JSON.parse(event.currentTarget.value))}
          >
            <option value="null">as configured</option>
            <option value="true">yes</option>
            <option value="false">no</option>
          </select>
        </label>
      );
    case 'choice':
      return (
        <label>
          {label}
          <select value={text || field.choices[0]} onChange={(event) => onChange(event.currentTarget.value || null)}>
            {field.choices.map((choice) => (
              <option key={choice} value={choice}>
                {choice || 'none'}
              </option>
            ))}
          </select>
        </label>
      );
    case 'rights':
      return (
        <fieldset class="wide rights">
          <legend>{label}</legend>
          {field.choices.map((right) => (
            <Flag
              key={right}
              label={right.replaceAll('-', ' ')}
              checked={list.includes(right) !== (field.denies ?? false)}
              onChange={() => onChange(list.includes(right) ? list.filter((one) => one !== right) : [...list, right])}
            />
          ))}
        </fieldset>
      );
    case 'groups':
      return (
        <fieldset class="wide">
          <legend>{label}</legend>
          <Chips ids={list} onChange={onChange} />
          <Picker of="groups" label="Add a group" onPick={(id) => onChange([...new Set([...list, id])])} />
        </fieldset>
      );
    default:
      return (
        <label>
          {label}
          <input
            {...({ type: field.kind === 'password' ? 'password' : 'text' } as { type: 'text' })}
            inputMode={field.kind === 'number' ? 'numeric' : undefined}
            autocomplete={field.kind === 'password' ? 'new-password' : 'off'}
            placeholder={hint}
            value={text}
            onInput={({ currentTarget: { value: typed } }) =>
              onChange(field.kind === 'number' ? numberOrText(typed) : typed || null)
            }
          />
        </label>
      );
  }
}

/**
 * What is not a whole number stays text, for the API to refuse. An input of type `number` would report it as empty,
 * which means the default, and would let the mouse wheel change it.
 */
export function numberOrText(typed: string): number | string | null {
  if (typed.trim() === '') return null;
  return /^\s*\d{1,9}\s*$/.test(typed) ? Number(typed) : typed;
}

interface FlagProps {
  readonly label: string;
  readonly checked: boolean;
  readonly onChange: (checked: boolean) => void;
}

function Flag({ label, checked, onChange }: FlagProps): VNode {
  return (
    <label class="flag">
      <input type="checkbox" checked={checked} onChange={(event) => onChange(event.currentTarget.checked)} />
      <span>{label}</span>
    </label>
  );
}
