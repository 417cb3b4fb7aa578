import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { fileSecret } from './file-secret.ts';

let folder: string;
beforeEach(() => void (folder = mkdtempSync(join(tmpdir(), 'mcptt-secrets-'))));
afterEach(() => rmSync(folder, { recursive: true }));

test('all who make a secret at once get the same, which only its owner can read', async () => {
  const made = await Promise.all([1, 2, 3].map((fill) => fileSecret(folder, 'kms', Buffer.alloc(32, fill))));
  expect(made).toEqual(Array(3).fill(await fileSecret(folder, 'kms')));
  expect(readdirSync(folder)).toEqual(['kms']);
  expect(statSync(join(folder, 'kms')).mode & 0o777).toBe(0o600);
});

test('format 1 is read', async () => {
  writeFileSync(join(folder, 'kms'), `mcptt-secret 1 ${'ab'.repeat(32)}\n`);
  expect(await fileSecret(folder, 'kms')).toEqual(Buffer.alloc(32, 0xab));
});

test('a damaged secret is reported, and not replaced', async () => {
  writeFileSync(join(folder, 'kms'), 'mcptt-secret 1 abab');
  await expect(fileSecret(folder, 'kms', Buffer.alloc(32))).rejects.toThrow(
    /kms: it is not .* restore it from a backup/,
  );
  expect(readFileSync(join(folder, 'kms'), 'utf8')).toBe('mcptt-secret 1 abab');
});
