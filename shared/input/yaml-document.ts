import { type Document, isMap, isNode, isScalar, isSeq, parseDocument, visit, type YAMLError } from 'yaml';
import { InputError, type Path } from './problem.ts';
import { lineAt } from './text.ts';

export interface YamlDocument {
  /** Every scalar is text or null: `typed` gives them their types. */
  readonly value: unknown;
  /** The line of the value or, if it is absent, of its nearest parent. */
  lineOf(path: Path): number;
}

const quoteIt = 'a value that begins with a sign such as ! * & @ % | or > needs quotes';

/** The library's own messages may quote the file, and so a password. */
const causes: Partial<Record<YAMLError['code'], string>> = {
  TAB_AS_INDENT: 'indent with spaces, not tabs',
  BAD_INDENT: 'the indentation is wrong, or a bracket is not closed',
  BLOCK_AS_IMPLICIT_KEY: 'the indentation is wrong, or a value with ": " in it needs quotes',
  MULTILINE_IMPLICIT_KEY: 'expected "key: value", with a space after the colon',
  MISSING_CHAR: 'a quote, bracket, comma, colon or dash is missing, or the indentation is wrong',
  MULTIPLE_DOCS: 'a second document begins here; the file must hold one',
  BAD_DQ_ESCAPE: 'a backslash in double quotes begins an escape; use single quotes',
  BAD_SCALAR_START: quoteIt,
  TAG_RESOLVE_FAILED: quoteIt,
};

/** `firstLine` is for a piece of a longer file. */
export function readYaml(source: string, name: string, firstLine = 1): YamlDocument {
  // Text copied from a web page often has no-break spaces in its indentation and after its keys.
  const text = source.replace(/^[ \u00a0]*(?:-[ \u00a0]+)?(?:\w+:[ \u00a0]+)?/gm, (start) =>
    start.replaceAll('\u00a0', ' '),
  );
  const line = (offset: number): number => firstLine - 1 + lineAt(text, offset);
  const fail = (offset: number, cause: string): never => {
    throw new InputError(`${name}, line ${line(offset)}: ${cause}`);
  };
  // The library's check for repeated keys is quadratic.
  const options = {
    schema: 'failsafe',
    merge: true,
    uniqueKeys: false,
    prettyErrors: false,
    logLevel: 'error',
  } as const;
  const document = parseDocument(text, { ...options, customTags: ['null'], stringKeys: false });
  const fault = document.errors[0] ?? document.warnings.find(({ code }) => code === 'TAG_RESOLVE_FAILED');
  const comment = fault ? text.search(/^ *\/[/*]/m) : -1;
  if (comment >= 0) fail(comment, 'a comment must begin with #');
  if (fault) fail(fault.pos[0], causes[fault.code] ?? 'this is not valid YAML; check the indentation and quotes');
  checkNodes(document, fail);
  try {
    return { value: document.toJS({ maxAliasCount: 10_000 }), lineOf: (path) => line(offsetOf(document, path)) };
  } catch {
    throw new InputError(`${name}: its aliases (*name) expand too far, or merge what is not keys and values`);
  }
}

function checkNodes(document: Document, fail: (offset: number, cause: string) => never): void {
  const anchors = new Set<string>();
  visit(document, (_key, node, parents) => {
    if (!isNode(node)) return;
    const offset = node.range?.[0] ?? 0;
    if (parents.length > 64) fail(offset, 'this is nested too deeply');
    if (node.anchor !== undefined) anchors.add(node.anchor);
    if (isScalar(node) && node.anchor !== undefined && !node.value) fail(offset, quoteIt);
    if (!isScalar(node) && 'source' in node && !anchors.has(node.source)) fail(offset, quoteIt);
    if (!isMap(node)) return;
    const seen = new Set<unknown>();
    for (const { key } of node.items) {
      if (!isScalar(key)) return fail(offset, 'expected a plain key');
      if (seen.has(key.value)) fail(key.range?.[0] ?? offset, 'this key is given twice');
      seen.add(key.value);
    }
  });
}

function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const step of path) {
    const pairs = isMap(node) ? node.items : [];
    const pair =
      pairs.find(({ key }) => isScalar(key) && key.value === step) ??
      pairs.find(({ key }) => isScalar(key) && String(key.value).startsWith(`${String(step)}:`));
    const place: unknown = isSeq(node) ? node.items[Number(step)] : pair?.key;
    if (!isNode(place)) break;
    offset = place.range?.[0] ?? offset;
    node = pair ? pair.value : place;
  }
  return offset;
}
