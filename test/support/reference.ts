import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { TestContext } from 'vitest';

const root = process.env.REFERENCE_DIR ?? join(import.meta.dirname, '../../../shared');

/**
 * The path of a third-party schema, vector or message. They are other people's files and are not in this repository,
 * so a test that needs one that is absent says so and is reported as skipped.
 */
export function referenceFile(context: TestContext, ...path: string[]) {
  const file = join(root, ...path);
  if (existsSync(file)) return file;
  const reason = `NOT RUN: "${context.task.name}" needs ${path.join('/')} under REFERENCE_DIR`;
  console.warn(reason);
  return context.skip(reason);
}
