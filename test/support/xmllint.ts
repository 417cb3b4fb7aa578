import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** What libxml2 objects to in these documents; empty if they are well-formed and, given a schema, valid. */
export function xmllint(documents: readonly (string | Buffer)[], schema?: string) {
  const folder = mkdtempSync(join(tmpdir(), 'mcptt-xmllint-'));
  try {
    const files = documents.map((document, index) => {
      const file = join(folder, `${index}.xml`);
      writeFileSync(file, document);
      return file;
    });
    const options = ['--nonet', '--noout', ...(schema ? ['--schema', schema] : [])];
    const { error, status, stderr } = spawnSync('xmllint', [...options, ...files], { encoding: 'utf8' });
    if (error) throw new Error(`xmllint, from the package libxml2-utils, did not run: ${error.message}`);
    // A namespace error leaves the status at 0.
    return status === 0 && !/ error /.test(stderr) ? '' : stderr.replace(/^.* validates\n/gm, '');
  } finally {
    rmSync(folder, { recursive: true });
  }
}
