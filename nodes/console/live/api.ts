import { useEffect, useState } from 'preact/hooks';
import { link, watch } from './link.ts';
import { notify, textOf, useLive } from './state.ts';

export interface Answer<Body> {
  readonly body: Body;
  readonly etag: string;
}

interface Options {
  readonly body?: unknown;
  readonly ifMatch?: string;
  readonly ifNoneMatch?: string;
  readonly signal?: AbortSignal;
}

export class ApiError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** Percent-encodes what is put into a path or query. */
export function path(parts: TemplateStringsArray, ...values: (string | number)[]): string {
  return String.raw(parts, ...values.map((value) => encodeURIComponent(value)));
}

export async function request<Body>(method: string, route: string, options: Options = {}): Promise<Answer<Body>> {
  const { body, ifMatch, ifNoneMatch, signal } = options;
  const headers = new Headers({ authorization: `Bearer ${await link.tokens?.token()}` });
  if (body !== undefined) headers.set('content-type', 'application/json');
  // The API only warns of a patch that is unnamed, named twice, or holds a missing group or another patch's.
  if (body !== undefined) headers.set('prefer', 'handling=strict');
  if (ifMatch !== undefined) headers.set('if-match', ifMatch);
  if (ifNoneMatch !== undefined) headers.set('if-none-match', ifNoneMatch);
  const deadline = AbortSignal.any([AbortSignal.timeout(30_000), ...(signal ? [signal] : [])]);
  const response = await fetch(`api/v1${route}`, {
    method,
    headers,
    body: JSON.stringify(body),
    signal: deadline,
  }).catch(() => Promise.reject(new Error('The admin node does not answer')));
  const answer = (await response.json().catch(() => undefined)) as Body & { detail?: string };
  if (!response.ok) throw new ApiError(response.status, answer?.detail ?? `The admin node answered ${response.status}`);
  return { body: answer, etag: response.headers.get('etag') ?? '' };
}

export async function get<Body>(route: string, signal?: AbortSignal): Promise<Body> {
  return (await request<Body>('GET', route, { signal })).body;
}

/** For a button: a failure becomes a notice, and the board is read again at once. Resolves with whether it worked. */
export async function act(method: string, route: string, body?: unknown): Promise<boolean> {
  try {
    await request(method, route, { body });
    return true;
  } catch (error) {
    notify(error);
    return false;
  } finally {
    watch();
  }
}

export interface Loaded<Value> {
  /** While `loading`, the value for the previous inputs. */
  readonly value?: Value;
  readonly error?: string;
  readonly loading: boolean;
}

/** Loads again when an input or the directory changes, and after a lost connection. */
export function useLoaded<Value>(load: (signal: AbortSignal) => Promise<Value>, inputs: unknown[]): Loaded<Value> {
  const key = JSON.stringify(inputs);
  const [loaded, setLoaded] = useState<{ key?: string; value?: Value; error?: string }>({});
  useEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    load(signal).then(
      (value) => signal.aborted || setLoaded({ key, value }),
      (error: unknown) =>
        signal.aborted ||
        setLoaded((old) => ({ key, value: old.key === key ? old.value : undefined, error: textOf(error) })),
    );
    return () => controller.abort();
  }, [key, useLive('revision')]);
  return { ...loaded, loading: loaded.key !== key };
}
