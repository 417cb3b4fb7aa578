import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { coreOf, elementOf, fieldsOf, layersOf, metaOf, type Schema } from '../../shared/input/shape.ts';

/** Every key of a schema, those in lists of objects too, and each section that has something to say. */
export function keysIn(schema: Schema, prefix = ''): { name: string; schema: Schema; section: boolean }[] {
  return Object.entries(fieldsOf(schema) ?? {}).flatMap(([key, field]) => {
    const name = prefix + key;
    if (coreOf(field) instanceof z.ZodObject) {
      const own = metaOf(field, 'description') ? [{ name, schema: field, section: true }] : [];
      return [...own, ...keysIn(field, `${name}.`)];
    }
    const element = elementOf(field);
    return [{ name, schema: field, section: false }, ...(element ? keysIn(element, `${name}[].`) : [])];
  });
}

function defaultIn(schema: Schema) {
  const layer = layersOf(schema).find((one) => one instanceof z.ZodDefault || one instanceof z.ZodPrefault);
  return layer?.def.defaultValue;
}

function choicesOf(schema: Schema) {
  const core = coreOf(elementOf(schema) ?? schema);
  const choices = core instanceof z.ZodEnum ? core.options : [];
  return choices.length > 0 && choices.length < 6 ? `. Values: ${choices.map((one) => `\`${one}\``).join(', ')}` : '';
}

/** `defaults` are for a schema that holds none itself. */
export function keyTable(keys: ReturnType<typeof keysIn>, defaults: Record<string, unknown> = {}) {
  const rows = keys.map(({ name, schema, section }) => {
    const value = section ? undefined : (defaults[name] ?? defaultIn(schema));
    const required = !section && !z.safeParse(schema, undefined).success;
    const spelt = Array.isArray(value) ? `[${value.join(', ')}]` : value;
    const shown = required ? 'required' : spelt === undefined ? '' : `\`${spelt}\``;
    const meaning = `${metaOf(schema, 'description')}${choicesOf(schema)}`.replaceAll('|', '\\|');
    return `| \`${name}\` | ${shown} | ${meaning} |`;
  });
  return ['| Key | Default | Meaning |', '|---|---|---|', ...rows].join('\n');
}

/** The page, with what stands between each `<!-- name -->` and `<!-- end -->` replaced. */
export function withSections(page: string, sections: Record<string, string>) {
  return Object.entries(sections).reduce(
    (text, [name, content]) => {
      const marked = new RegExp(`<!-- ${name} -->\n[^]*?<!-- end -->`);
      if (!marked.test(text)) throw new Error(`${page} has no section "${name}"`);
      return text.replace(marked, () => `<!-- ${name} -->\n${content}\n<!-- end -->`);
    },
    readFileSync(page, 'utf8'),
  );
}

/** The lines of a file of pinned names that are gone. Updating the snapshots does not excuse them. */
export function missingFrom(names: readonly string[], pinned: string) {
  return readFileSync(pinned, 'utf8')
    .split('\n')
    .filter((name) => name && !names.includes(name));
}
