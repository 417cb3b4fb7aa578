import { hash } from 'node:crypto';
import { readFile, stat } from 'node:fs/promises';
import { extname } from 'node:path';
import { gzipSync } from 'node:zlib';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { packagePath } from '../../../shared/system/package.ts';
import { matchesTag } from '../http/entity-tag.ts';
import { HttpError } from '../http/http-error.ts';

const types: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml',
  '.png': 'image/png',
  '.webmanifest': 'application/manifest+json',
};

export interface WebApp {
  /** Its folder in dist, and the path under which its files are served. */
  readonly name: 'console' | 'radio';
  /** The path of its page. */
  readonly home: string;
  /** More sources for directives of the content security policy. */
  readonly sources?: Readonly<Record<string, string>>;
}

interface File {
  readonly modifiedAt: number;
  readonly plain: Buffer;
  readonly compressed: Buffer;
  readonly tag: string;
}

function policyWith(sources: WebApp['sources'] = {}): string {
  const directives: Record<string, string> = {
    'default-src': "'none'",
    // The speech decoder is WebAssembly.
    'script-src': "'self' 'wasm-unsafe-eval'",
    ...Object.fromEntries(['style-src', 'img-src', 'connect-src'].map((directive) => [directive, "'self'"])),
    ...Object.fromEntries(['base-uri', 'form-action', 'frame-ancestors'].map((directive) => [directive, "'none'"])),
    // The browser itself then refuses to turn a string into markup.
    'require-trusted-types-for': "'script'",
  };
  for (const [directive, more] of Object.entries(sources)) {
    directives[directive] = `${directives[directive] ?? "'self'"} ${more}`.trim();
  }
  return Object.entries(directives)
    .map((entry) => entry.join(' '))
    .join('; ');
}

/** These files hold no data, so anyone may load them. A browser keeps them, and asks each time whether they changed. */
export function servePages(app: FastifyInstance, { name, home, sources }: WebApp): void {
  const files = new Map<string, File>();
  const headers = {
    'content-security-policy': policyWith(sources),
    'permissions-policy': 'microphone=(self), geolocation=(self)',
    'referrer-policy': 'no-referrer',
    'cache-control': 'no-cache',
    vary: 'accept-encoding',
  };

  async function load(file: string): Promise<File | undefined> {
    const path = packagePath(`dist/${name}/${file}`);
    const modifiedAt = (await stat(path).catch(() => undefined))?.mtimeMs;
    if (modifiedAt === undefined) return undefined;
    if (files.get(file)?.modifiedAt !== modifiedAt) {
      const plain = await readFile(path);
      files.set(file, {
        modifiedAt,
        plain,
        compressed: gzipSync(plain),
        tag: `"${hash('sha256', plain).slice(0, 24)}"`,
      });
    }
    return files.get(file);
  }

  async function send(request: FastifyRequest, reply: FastifyReply, fileName: string): Promise<FastifyReply> {
    const type = /^[a-z\d][a-z\d.-]*$/.test(fileName) ? types[extname(fileName)] : undefined;
    const file = type === undefined ? undefined : await load(fileName);
    if (!file && fileName === 'index.html')
      throw new HttpError(503, `the ${name} has not been built: run \`npm run build\``);
    if (!file || !type) throw new HttpError(404, 'there is no such file');
    void reply.headers({ ...headers, etag: `W/${file.tag}` }).type(type);
    if (matchesTag(request.headers['if-none-match'], file.tag)) return reply.code(304).send();
    const takesGzip = /\bgzip\b/.test(String(request.headers['accept-encoding']));
    return takesGzip ? reply.header('content-encoding', 'gzip').send(file.compressed) : reply.send(file.plain);
  }

  app.get(home, (request, reply) => send(request, reply, 'index.html'));
  app.get<{ Params: { file: string } }>(`/${name}/:file`, (request, reply) =>
    send(request, reply, request.params.file),
  );
}
