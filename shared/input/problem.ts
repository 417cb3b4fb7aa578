/** Where a value is within a document: keys and list positions. */
export type Path = readonly PropertyKey[];

export interface Problem {
  readonly path: Path;
  readonly message: string;
}

/** Names a path as the author of the document would look for it, such as `mcptt.yaml, line 4: sip.listen`. */
export type Locate = (path: Path) => string;

const shown = 20;

/** A file, variable or request that cannot be used. The message is for whoever wrote it, and holds no secret. */
export class InputError extends Error {
  override readonly name = 'InputError';
}

export function writePath(path: Path): string {
  return path.map((key, at) => (typeof key === 'number' ? `[${key}]` : `${at ? '.' : ''}${String(key)}`)).join('');
}

/** One line a problem, and a count of those that would flood a terminal. */
export function describeProblems(problems: readonly Problem[], locate: Locate = writePath): string[] {
  const lines = problems.slice(0, shown).map(({ path, message }) => [locate(path), message].filter(Boolean).join(': '));
  return problems.length > shown ? [...lines, `and ${problems.length - shown} more`] : lines;
}

export function refuse(problems: readonly Problem[], locate?: Locate): never {
  throw new InputError(describeProblems(problems, locate).join('\n'));
}

export function causeOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `ENOENT` of a failed system call. */
export function codeOf(error: unknown): unknown {
  return error instanceof Error && 'code' in error ? error.code : undefined;
}
