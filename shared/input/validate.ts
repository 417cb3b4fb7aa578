import { closest, distance } from 'fastest-levenshtein';
import type { z } from 'zod';
import { type Locate, type Path, type Problem, refuse } from './problem.ts';
import { fieldsOf, isMapping, type Schema, schemaAt } from './shape.ts';

const wanted: Readonly<Record<string, string>> = {
  object: 'keys and values',
  array: 'a list',
  string: 'text',
  boolean: 'true or false',
  number: 'a number in plain digits',
  int: 'a whole number',
};

/** Throws an InputError that lists what is wrong, and where. */
export function validate<Output>(schema: z.ZodType<Output>, value: unknown, locate?: Locate): Output {
  const result = schema.safeParse(value);
  return result.success ? result.data : refuse(problemsOf(schema, value, result.error.issues), locate);
}

export function problemsOf(schema: Schema, value: unknown, issues: readonly z.core.$ZodIssue[]): Problem[] {
  const explain = (issue: z.core.$ZodIssue, parent: Path): Problem[] => {
    const path = [...parent, ...issue.path];
    switch (issue.code) {
      case 'unrecognized_keys':
        return issue.keys.map((key) => unknownKey(schemaAt(schema, path), path, key, valueAt(value, [...path, key])));
      case 'invalid_union': {
        // The choice that the author meant is the one whose type the value has.
        const meant = issue.errors.find((errors) => errors.every((one) => one.code !== 'invalid_type' || one.path[0]));
        return (
          (meant ?? issue.errors[0])?.flatMap((inner) => explain(inner, path)) ?? [{ path, message: issue.message }]
        );
      }
      case 'invalid_type': {
        if (valueAt(value, path) === undefined) return [{ path, message: 'this is required' }];
        const own = issue.message.startsWith('expected');
        return [{ path, message: own ? issue.message : `expected ${wanted[issue.expected] ?? issue.expected}` }];
      }
      case 'invalid_value':
        return [{ path, message: `expected one of ${issue.values.map(String).join(', ')}` }];
      default:
        return [{ path, message: withoutSecrets(issue.message, path) }];
    }
  };
  return issues.flatMap((issue) => explain(issue, []));
}

export function nearest(word: string, known: readonly string[]): string {
  const lower = known.map((name) => name.toLowerCase());
  return known[lower.indexOf(closest(word.slice(0, 100).toLowerCase(), lower))] ?? '';
}

function unknownKey(schema: Schema | undefined, parent: Path, key: string, value: unknown): Problem {
  // A missing space (`password:abc`) or a comma in a password turns a secret into a key that has no value.
  const word = /^[\p{L}\d_ .-]{0,40}/u.exec(key)?.[0] ?? '';
  const suggestion = nearest(word, Object.keys(fieldsOf(schema) ?? {}));
  const safe = (value !== null && value !== '') || distance(word, suggestion) <= 2;
  const hint = key.startsWith(`${suggestion}:`) ? ' (a space must follow the colon)' : '';
  return {
    path: [...parent, safe ? word : '?'],
    message: `unknown key; the nearest known key is "${suggestion}"${hint}`,
  };
}

/** A value is quoted back only if it is short, is no secret, and does not run on into a line that has a secret. */
function withoutSecrets(message: string, path: Path): string {
  const at = message.indexOf(', got ');
  if (at < 0) return message;
  const got = message.slice(at);
  const risky =
    got.length > 100 || /pass|secret|token|digest|:[^:]*:.*@|\/\/.*@/i.test(`${String(path.at(-1))} ${got}`);
  return risky ? message.slice(0, at) : message;
}

export function valueAt(value: unknown, path: Path): unknown {
  return path.reduce<unknown>((parent, key) => {
    if (Array.isArray(parent)) return parent[Number(key)];
    return isMapping(parent) ? parent[String(key)] : undefined;
  }, value);
}
