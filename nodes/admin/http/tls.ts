import { createSecureContext } from 'node:tls';
import type { Config } from '../../../shared/config/config.ts';
import { codeOf, InputError } from '../../../shared/input/problem.ts';
import { readInputFile } from '../../../shared/input/text.ts';

/** Undefined for plain HTTP. Throws an InputError. */
export function readTls({ admin: { tls } }: Config): { cert: Buffer; key: Buffer } | undefined {
  const files = tls && { cert: readInputFile(tls.cert), key: readInputFile(tls.key) };
  try {
    if (files) createSecureContext(files);
    return files;
  } catch (error) {
    throw new InputError(`admin.tls: expected a certificate and its key, in PEM (${String(codeOf(error))})`);
  }
}
