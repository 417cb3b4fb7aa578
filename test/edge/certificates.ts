import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

function folderOfTest() {
  const folder = mkdtempSync(join(tmpdir(), 'mcptt-tls-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

/** A private authority, made with openssl. */
export function authority(folder = folderOfTest()) {
  const make = (name: string, ...more: string[]) => {
    const files = { cert: join(folder, `${name}.pem`), key: join(folder, `${name}.key`) };
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', files.key];
    execFileSync('openssl', ['req', '-x509', ...key, '-subj', `/CN=${name}`, '-out', files.cert, ...more], {
      stdio: 'pipe',
    });
    return files;
  };
  const root = make('authority');
  return {
    issue(domain: string, names = `DNS:${domain},IP:127.0.0.1`) {
      const files = {
        ...make(domain, '-CA', root.cert, '-CAkey', root.key, '-addext', `subjectAltName=${names}`),
        ca: root.cert,
      };
      return {
        files,
        pem: { cert: readFileSync(files.cert), key: readFileSync(files.key), ca: readFileSync(files.ca) },
      };
    },
  };
}
