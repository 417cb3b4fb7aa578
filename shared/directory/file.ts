import { z } from 'zod';
import { describeProblems, type Locate, type Path, type Problem, refuse, writePath } from '../input/problem.ts';
import { isMapping, typed } from '../input/shape.ts';
import { problemsOf, validate } from '../input/validate.ts';
import { describeFinding, type Finding } from './draft.ts';
import { readDocument } from './large-document.ts';
import { groupSchema, type Kind, type Records, toGroupRecord, toUserRecord, userSchema } from './records.ts';

/** Where a file has its users and groups. */
export interface Places {
  readonly user: readonly { readonly id: string }[];
  readonly group: readonly { readonly id: string }[];
  /** For a path such as `users[3].name`. */
  readonly locate: Locate;
}

/** The users and groups of a file, checked one by one but not yet against each other. */
export interface DirectoryFile extends Places {
  readonly user: readonly Records['user'][];
  readonly group: readonly Records['group'][];
}

const outline = z.strictObject({ users: z.array(z.unknown()).optional(), groups: z.array(z.unknown()).optional() });

/** Reads directory.yaml, or the same as JSON. Throws an InputError. */
export function readDirectoryFile(text: string, name: string, realm: string, progress?: Progress): DirectoryFile {
  const document = readDocument(text, name);
  const locate: Locate = (path) => {
    const line = document.lineOf(path);
    return [line === undefined ? name : `${name}, line ${line}`, writePath(path)].filter(Boolean).join(': ');
  };
  return readDirectory(document.value, realm, locate, progress);
}

/** Told how many users and groups have been read so far. */
export type Progress = (records: number) => void;

/** From an object spelt as directory.yaml is. */
export function readDirectory(
  value: unknown,
  realm: string,
  locate: Locate = writePath,
  progress?: Progress,
): DirectoryFile {
  if (!isMapping(value)) refuse([{ path: [], message: 'expected the keys "users" and "groups"' }], locate);
  const { users = [], groups = [] } = validate(outline, typed(outline, value), locate);
  const problems: Problem[] = [];
  let read = 0;

  function each<Input extends Records[Kind], Output>(
    list: string,
    items: readonly unknown[],
    schema: z.ZodType<Input>,
    toRecord: (input: Input) => Output,
  ): Output[] {
    const seen = new Set<string>();
    return items.flatMap((item, index) => {
      progress?.(++read);
      const input = typed(schema, item);
      const { data, error } = schema.safeParse(input);
      const found = error ? problemsOf(schema, input, error.issues) : [];
      if (data && seen.has(data.id)) found.push({ path: ['id'], message: `${data.id} is listed twice` });
      for (const { path, message } of found) problems.push({ path: [list, index, ...path], message });
      if (data) seen.add(data.id);
      return data ? [toRecord(data)] : [];
    });
  }

  const user = each('users', users, userSchema, (input) => toUserRecord(input, realm));
  const group = each('groups', groups, groupSchema, toGroupRecord);
  return problems.length > 0 ? refuse(problems, locate) : { user, group, locate };
}

/** Each finding with its place in the file, where the file has it. */
export function placeFindings(file: Places, findings: readonly Finding[]): string[] {
  const problems = findings.map((finding, at) => ({ path: [at], message: describeFinding(finding) }));
  return describeProblems(problems, ([at]) => {
    const finding = findings[Number(at)];
    const index = finding ? file[finding.kind].findIndex(({ id }) => id === finding.id) : -1;
    if (!finding || index < 0) return '';
    const path: Path = [`${finding.kind}s`, index, ...(finding.key ? [finding.key] : [])];
    return file.locate(path);
  });
}
