import { request as plainRequest } from 'node:http';
import { request as secureRequest } from 'node:https';
import { Readable } from 'node:stream';

export interface HttpRequest {
  readonly method: string;
  readonly headers: Record<string, string>;
  readonly signal?: AbortSignal;
  /** The only authorities to trust, in PEM. Default: Node's own. */
  readonly ca?: readonly string[];
}

/** As `fetch` with no body and no redirects. Node's own cannot be told to trust a site's authority. */
export function fetchTrusting(url: string, { ca, ...options }: HttpRequest): Promise<Response> {
  return new Promise((resolve, reject) => {
    const send = url.startsWith('https:') ? secureRequest : plainRequest;
    const request = send(url, { ...options, ca: ca && [...ca] }, (response) => {
      const { statusCode: status = 502, headersDistinct } = response;
      const headers = Object.entries(headersDistinct).map(([name, values = []]): [string, string] => [
        name,
        values.join(', '),
      ]);
      const isEmpty = [204, 205, 304].includes(status);
      if (isEmpty) response.resume();
      resolve(new Response(isEmpty ? null : (Readable.toWeb(response) as ReadableStream), { status, headers }));
    });
    request.on('error', reject).end();
  });
}
