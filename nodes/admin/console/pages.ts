import { readFile } from 'node:fs/promises';
import type { FastifyInstance } from 'fastify';
import { packagePath } from '../../../shared/system/package.ts';
import { HttpError } from '../http/http-error.ts';

const script = 'text/javascript; charset=utf-8';

const files = [
  ['/', 'index.html', 'text/html; charset=utf-8'],
  ['/console/main.js', 'main.js', script],
  ['/console/microphone.worklet.js', 'microphone.worklet.js', script],
  ['/console/main.css', 'main.css', 'text/css; charset=utf-8'],
  ['/console/icon.svg', 'icon.svg', 'image/svg+xml'],
] as const;

const headers = {
  'content-security-policy': [
    "default-src 'none'",
    ...['script-src', 'style-src', 'img-src', 'connect-src'].map((directive) => `${directive} 'self'`),
    ...['base-uri', 'form-action', 'frame-ancestors'].map((directive) => `${directive} 'none'`),
    // The browser itself then refuses to turn a string into markup.
    "require-trusted-types-for 'script'",
  ].join('; '),
  'permissions-policy': 'microphone=(self)',
  'referrer-policy': 'no-referrer',
};

/** These hold no data, so anyone may load them. */
export function servePages(app: FastifyInstance): void {
  for (const [path, file, type] of files) {
    app.get(path, async (_request, reply) => {
      const contents = await readFile(packagePath(`dist/console/${file}`)).catch(() => {
        throw new HttpError(503, 'the console has not been built: run `npm run build`');
      });
      return reply.headers(headers).type(type).send(contents);
    });
  }
}
