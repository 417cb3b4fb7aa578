import { existsSync, readFileSync } from 'node:fs';
import { request as plainRequest } from 'node:http';
import { request as secureRequest } from 'node:https';
import { Readable } from 'node:stream';
import { rootCertificates } from 'node:tls';

export interface HttpRequest {
  readonly method: string;
  readonly headers: Record<string, string>;
  readonly body?: string;
  readonly signal?: AbortSignal;
  /** Authorities to trust as well as Node's own, in PEM. */
  readonly ca?: string | Buffer;
}

/** As `fetch`, with no redirects. Node's own cannot be told to trust a site's authority. */
export function fetchTrusting(url: string | URL, { ca, body, ...options }: HttpRequest): Promise<Response> {
  return new Promise((resolve, reject) => {
    const send = new URL(url).protocol === 'https:' ? secureRequest : plainRequest;
    const request = send(url, { ...options, ca: ca && [...nodeAuthorities(), ca] }, (response) => {
      const { statusCode: status = 502, statusMessage: statusText, headersDistinct } = response;
      const headers = Object.entries(headersDistinct).map(([name, values = []]): [string, string] => [
        name,
        values.join(', '),
      ]);
      const isEmpty = [204, 205, 304].includes(status);
      if (isEmpty) response.resume();
      try {
        const content = isEmpty ? null : (Readable.toWeb(response) as ReadableStream);
        resolve(new Response(content, { status, statusText, headers }));
      } catch (cause) {
        request.destroy();
        reject(new Error(`its response, with the status ${status}, is not valid HTTP`, { cause }));
      }
    });
    request.on('error', reject).end(body);
  });
}

/** A request that names any authority loses these. */
function nodeAuthorities(): string[] {
  const extra = process.env['NODE_EXTRA_CA_CERTS'] ?? '';
  return existsSync(extra) ? [...rootCertificates, readFileSync(extra, 'utf8')] : [...rootCertificates];
}
