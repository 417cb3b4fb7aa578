import { distance } from 'fastest-levenshtein';
import { coreOf, elementOf, fieldsOf, type Schema } from '../input/shape.ts';
import { nearest } from '../input/validate.ts';
import { readYaml } from '../input/yaml-document.ts';

export type Environment = Readonly<Record<string, string | undefined>>;

export interface Key {
  readonly path: readonly string[];
  readonly schema: Schema;
  /** `sip.trustedPeers` has MCPTT_SIP_TRUSTED_PEERS. */
  readonly variable: string;
}

export interface Override extends Key {
  readonly value: unknown;
}

/** What Kubernetes sets for each Service whose name begins with mcptt. */
const serviceLink = /_SERVICE_(HOST|PORT)|_PORT_\d+_|_PORT=(tcp|udp|sctp):\/\//;

/** Every key that holds a value and not a section. */
export function keysOf(schema: Schema, path: readonly string[] = []): Key[] {
  const fields = coreOf(schema)._zod.def.type === 'object' ? fieldsOf(schema) : undefined;
  if (fields) return Object.entries(fields).flatMap(([name, field]) => keysOf(field, [...path, name]));
  const words = path.map((name) => name.replace(/([a-z\d])([A-Z])/g, '$1_$2').toUpperCase());
  return [{ path, schema, variable: ['MCPTT', ...words].join('_') }];
}

/** An empty variable is an unset one. Other programs set MCPTT_* too, so only a likely misspelling is worth a warning. */
export function overridesOf(schema: Schema, environment: Environment, warn: (message: string) => void): Override[] {
  const keys = new Map(keysOf(schema).map((key) => [key.variable, key]));
  return Object.entries(environment).flatMap(([variable, text]) => {
    if (!variable.startsWith('MCPTT_') || !text?.trim() || serviceLink.test(`${variable}=${text}`)) return [];
    const key = keys.get(variable);
    if (key) return [{ ...key, value: readVariable(key, text.trim()) }];
    const meant = nearest(variable, [...keys.keys()]);
    if (distance(variable, meant) <= 3) warn(`${variable} is not a setting and is ignored; the nearest is ${meant}`);
    return [];
  });
}

function readVariable({ schema, variable }: Key, text: string): unknown {
  const element = elementOf(schema);
  const structured = fieldsOf(element) ?? coreOf(schema)._zod.def.type === 'record';
  if (structured || (element && /^\[\s*["\]]/.test(text))) return readYaml(text, variable).value;
  const items = text.split(',').map((item) => item.trim());
  return element ? items.filter(Boolean) : text;
}
