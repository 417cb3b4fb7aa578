import type { Draft } from '../../../shared/directory/draft.ts';
import { type Places, readDirectoryFile } from '../../../shared/directory/file.ts';
import { InputError } from '../../../shared/input/problem.ts';
import { decodeText } from '../../../shared/input/text.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { applySheet } from '../csv/apply.ts';
import { readSheet, type SheetOptions } from '../csv/read.ts';
import { type Format, formatByName } from './export.ts';

export interface ImportOptions extends SheetOptions {
  /** Default: by the name, or else by the content. */
  readonly format?: Format;
  readonly encoding?: string;
}

/** A file that has been read and checked, and can be applied to the directory as it is then. */
export interface Import extends Places {
  readonly user: readonly { readonly id: Identity }[];
  /** Each user's groups, if a column of the file gives them. */
  readonly groupsOfUsers?: ReadonlyMap<Identity, readonly Identity[]>;
  /** Each user's e-mail address, if a column of the file gives it. */
  readonly emails?: ReadonlyMap<Identity, string | undefined>;
  /** Adds and changes. It removes no user or group, and no password. */
  readonly apply: (draft: Draft) => void;
}

/** Throws an InputError. */
export function readImport(bytes: Buffer, name: string, options: ImportOptions): Import {
  const text = decodeText(bytes, name, options);
  if (!text.trim()) throw new InputError(`${name}: the file is empty`);
  const looksNested = /^\s*[{[]/.test(text) || /^ *["']?(users|groups)["']? *: *(\[|#|$)/m.test(text);
  const format = options.format ?? formatByName(name) ?? (looksNested ? 'yaml' : 'csv');
  return format === 'csv' ? fromSheet(text, name, options) : fromDocument(text, name, options);
}

function fromDocument(text: string, name: string, { realm, progress }: ImportOptions): Import {
  const file = readDirectoryFile(text, name, realm, progress);
  return {
    ...file,
    apply(draft) {
      for (const user of file.user) {
        draft.put('user', user.id, { ...user, digests: user.digests ?? draft.get('user', user.id)?.digests });
      }
      for (const group of file.group) draft.put('group', group.id, group);
    },
  };
}

function fromSheet(text: string, name: string, options: ImportOptions): Import {
  const sheet = readSheet(text, name, options);
  // A group that has no row of its own is placed at its first member's.
  const group = [...sheet.group, ...sheet.member.map(({ group: id, row }) => ({ id, row }))];
  return {
    user: sheet.user,
    groupsOfUsers: sheet.columns.has('groups')
      ? new Map(sheet.user.map(({ id, groups = [] }) => [id, groups]))
      : undefined,
    emails: sheet.columns.has('email') ? new Map(sheet.user.map(({ id, email }) => [id, email])) : undefined,
    group,
    locate([list, index, key]) {
      const column = sheet.columns.has(String(key)) ? [String(key)] : [];
      return sheet.locate([(list === 'users' ? sheet.user : group)[Number(index)]?.row ?? 0, ...column]);
    },
    apply: (draft) => applySheet(sheet, draft, options.realm),
  };
}
