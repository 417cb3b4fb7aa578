import { dirname, resolve } from 'node:path';
import { InputError, type Locate, writePath } from '../input/problem.ts';
import { elementOf, fieldsOf, isMapping, metaOf, type Schema, typed } from '../input/shape.ts';
import { decodeText, readInputFile } from '../input/text.ts';
import { validate } from '../input/validate.ts';
import { readYaml } from '../input/yaml-document.ts';
import { type Config, configSchema } from './config.ts';
import { type Environment, overridesOf } from './environment.ts';

/** Defaults, then the file, then MCPTT_* variables. Throws an InputError whose message is ready to print. */
export function loadConfig(
  file: string | undefined,
  environment: Environment = process.env,
  warn: (message: string) => void = console.warn,
): Config {
  const document = file === undefined ? undefined : readYaml(decodeText(readInputFile(file), file, { warn }), file);
  if (document?.value === null) warn(`${file} is empty, so every key has its default`);
  let settings: unknown = document?.value ?? {};
  if (!isMapping(settings)) throw new InputError(`${file}: expected keys and values, such as "domain: example.org"`);

  const overrides = overridesOf(configSchema, environment, warn);
  for (const { path, schema, value } of overrides) {
    settings = withValue(settings, path, withAbsolutePaths(schema, typed(schema, value), '.'));
  }
  const locate: Locate = (path) => {
    const override = overrides.find((key) => key.path.every((name, at) => path[at] === name));
    const place = override?.variable ?? (document && `${file}, line ${document.lineOf(path)}`);
    return [place, writePath(path)].filter(Boolean).join(': ');
  };
  return configFrom(settings, file === undefined ? '.' : dirname(file), locate);
}

/** From an object spelt as mcptt.yaml is. Paths are relative to `folder`, and the environment is not read. */
export function configFrom(settings: unknown = {}, folder = '.', locate?: Locate): Config {
  const config = validate(configSchema, typed(configSchema, settings), locate);
  return withAbsolutePaths(configSchema, config, folder) as Config;
}

function withValue(section: unknown, [name, ...rest]: readonly string[], value: unknown): unknown {
  if (name === undefined) return value;
  const others = isMapping(section) ? section : {};
  return { ...others, [name]: withValue(others[name], rest, value) };
}

function withAbsolutePaths(schema: Schema | undefined, value: unknown, folder: string): unknown {
  if (!schema) return value;
  if (typeof value === 'string') return metaOf(schema, 'path') ? resolve(folder, value) : value;
  if (Array.isArray(value)) return value.map((item) => withAbsolutePaths(elementOf(schema), item, folder));
  const fields = fieldsOf(schema);
  if (!fields || !isMapping(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => [name, withAbsolutePaths(fields[name], item, folder)]),
  );
}
