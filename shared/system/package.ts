import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const root = dirname(createRequire(import.meta.url).resolve('mcptt-platform/package.json'));

/** A path within this package, the same whether it runs from source or from dist. */
export function packagePath(path: string): string {
  return join(root, path);
}
