import { z } from 'zod';
import type { Path } from './problem.ts';

export type Schema = z.core.$ZodType;

/** A schema and, in turn, each that it wraps with a default, a transform or `optional`. */
export function layersOf(schema: Schema): Schema[] {
  const definition = schema._zod.def;
  if (schema instanceof z.ZodPipe) {
    return [schema, ...layersOf(schema.in instanceof z.ZodTransform ? schema.out : schema.in)];
  }
  return 'innerType' in definition ? [schema, ...layersOf(definition.innerType as Schema)] : [schema];
}

const cores = new WeakMap<Schema, Schema>();

/** What the author of a document writes for this schema: an object, a list, a number. */
export function coreOf(schema: Schema): Schema {
  let core = cores.get(schema);
  if (!core) cores.set(schema, (core = layersOf(schema).at(-1) ?? schema));
  return core;
}

export function metaOf(schema: Schema, key: string): unknown {
  return layersOf(schema)
    .map((layer) => z.globalRegistry.get(layer)?.[key])
    .find((value) => value !== undefined);
}

/** The keys of an object, or of the object among a union's choices. */
export function fieldsOf(schema: Schema | undefined): Readonly<Record<string, Schema>> | undefined {
  const core = schema && coreOf(schema);
  if (core?._zod.def.type === 'union') return (core as z.ZodUnion).options.map(fieldsOf).find(Boolean);
  return core?._zod.def.type === 'object' ? (core as z.ZodObject<z.core.$ZodShape>).shape : undefined;
}

export function elementOf(schema: Schema | undefined): Schema | undefined {
  const core = schema && coreOf(schema);
  return core?._zod.def.type === 'array' ? (core as z.ZodArray).element : undefined;
}

export function schemaAt(schema: Schema, path: Path): Schema | undefined {
  return path.reduce<Schema | undefined>(
    (parent, key) => (typeof key === 'number' ? elementOf(parent) : fieldsOf(parent)?.[String(key)]),
    schema,
  );
}

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/**
 * Gives text from YAML, CSV or the environment the types that the schema wants. The schema decides and not the
 * spelling, so a password of 007 stays text. An empty value is an absent one. Text that does not fit is left for validation to refuse.
 */
export function typed(schema: Schema, value: unknown): unknown {
  const element = elementOf(schema);
  if (element) {
    const items: unknown[] = Array.isArray(value) ? value : [value];
    return isMapping(value) ? value : items.map((item) => typed(element, item));
  }
  if (typeof value === 'string') return typedText(coreOf(schema), value);
  const fields = fieldsOf(schema);
  if (!fields || !isMapping(value)) return value;
  const entries: [string, unknown][] = [];
  for (const [key, item] of Object.entries(value)) {
    const field = Object.hasOwn(fields, key) ? fields[key] : undefined;
    if (!field) entries.push([key, item]);
    else if (item !== null && item !== undefined && item !== '') entries.push([key, typed(field, item)]);
  }
  return Object.fromEntries(entries);
}

function typedText(core: Schema, text: string): unknown {
  const type = core._zod.def.type;
  if (type !== 'number' && type !== 'boolean' && type !== 'enum') return text;
  const word = text.trim().toLowerCase();
  if (type === 'enum') return (core as z.ZodEnum).options.find((name) => String(name).toLowerCase() === word) ?? text;
  // 1.000 means a thousand in many countries, so it stays text, which validation refuses.
  if (type === 'number') return /^[+-]?\d+(\.\d+)?$/.test(word) && !/^[1-9]\d*\.000$/.test(word) ? Number(word) : text;
  if (/^(true|yes|y|on|1)$/.test(word)) return true;
  return /^(false|no|n|off|0)$/.test(word) ? false : text;
}
