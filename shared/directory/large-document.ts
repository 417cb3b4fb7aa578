import { InputError, type Path } from '../input/problem.ts';
import { lineAt } from '../input/text.ts';
import { readYaml } from '../input/yaml-document.ts';

export interface DirectoryDocument {
  readonly value: unknown;
  lineOf(path: Path): number | undefined;
}

const small = 2 ** 16;
const piece = 2 ** 13;
/** The `yaml` package takes seconds, and over a hundred times the memory, for each megabyte that it reads at once. */
const largestWhole = 8 * 2 ** 20;

/** A small file is read whole. A large one is read as JSON or some entries at a time, so its cost is linear. */
export function readDocument(text: string, name: string): DirectoryDocument {
  if (text.length <= small) return readYaml(text, name);
  return readJson(text) ?? readByEntry(text, name) ?? readWhole(text, name, 1);
}

function readWhole(text: string, name: string, firstLine: number): DirectoryDocument {
  if (text.length <= largestWhole) return readYaml(text, name, firstLine);
  throw new InputError(
    `${name}: a file over 8 MB must be valid JSON, or YAML with "users:" and "groups:" as lists of "- " lines ` +
      'and no anchors',
  );
}

function readJson(text: string): DirectoryDocument | undefined {
  try {
    return { value: JSON.parse(text), lineOf: () => undefined };
  } catch {
    return undefined;
  }
}

function readByEntry(text: string, name: string): DirectoryDocument | undefined {
  const lists = /<<: |[:-] \*\w+ *$/m.test(text) ? undefined : entryOffsets(text);
  if (!lists) return undefined;
  // Lines are counted on from the last piece, so that the text is passed over once.
  let [counted, line] = [0, 1];
  const readPiece = (start: number, end: number | undefined): unknown => {
    [counted, line] = [start, line - 1 + lineAt(text.slice(counted, start), Infinity)];
    return readWhole(text.slice(start, end), name, line).value;
  };
  const entries = [...lists].map(([list, offsets]) => {
    const cuts = cutsAt(offsets);
    return [list, cuts.slice(0, -1).flatMap((start, index) => readPiece(start, cuts[index + 1]))];
  });
  return {
    value: Object.fromEntries(entries),
    lineOf([list, index, ...rest]) {
      const [start, end] = lists.get(String(list))?.slice(Number(index), Number(index) + 2) ?? [];
      if (start === undefined || index === undefined) return undefined;
      return readWhole(text.slice(start, end), name, lineAt(text, start)).lineOf([0, ...rest]);
    },
  };
}

/** Those offsets that part a list into small pieces. A larger entry is a piece by itself. */
function cutsAt(offsets: readonly number[]): number[] {
  let start = -Infinity;
  return offsets.filter((offset, index) => {
    const isCut = (offsets[index + 1] ?? Infinity) - start > piece;
    if (isCut) start = offset;
    return isCut;
  });
}

/** For each list, where its entries start and where the last ends. Undefined if the file is laid out otherwise. */
function entryOffsets(text: string): Map<string, number[]> | undefined {
  const lists = new Map<string, number[]>();
  let offsets: number[] | undefined;
  let entryIndent: number | undefined;
  for (const match of text.matchAll(/(?<![^\n])( *)([^ \n#][^\n]*)/g)) {
    const [indent, content] = [match[1]?.length ?? 0, match[2] ?? ''];
    if (entryIndent !== undefined && indent > entryIndent) continue;
    const list = indent === 0 ? /^(users|groups):(?: *\[\])? *(?: #.*)?$/.exec(content)?.[1] : undefined;
    if (list !== undefined && !lists.has(list)) {
      offsets?.push(match.index);
      lists.set(list, (offsets = []));
      entryIndent = undefined;
    } else if (offsets && /^-( |$)/.test(content) && indent === (entryIndent ??= indent)) offsets.push(match.index);
    else if (offsets || content !== '---') return undefined;
  }
  offsets?.push(text.length);
  return lists;
}
