import { LRUCache } from 'lru-cache';
import type { Group } from '../actor/directory.ts';
import type { Config } from '../config/config.ts';
import { causeOf } from '../input/problem.ts';
import type { Identity } from '../sip/identity.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import type { Clock } from '../time/clock.ts';
import { documentTypes } from '../xcap/documents.ts';
import { groupDocumentPath } from '../xcap/selector.ts';
import type { Changed } from './entries.ts';
import { readGroupDocument } from './group-document.ts';
import { groupFrom } from './views.ts';

const maxDocumentBytes = 4 * 2 ** 20;
const maxFetches = 64;
/** How long a refusal or failure is cached before the server is asked again. */
const retryAfter = 2000;

interface Held {
  readonly group: Group;
  readonly regroupedInto: readonly Identity[];
  readonly etag: string | null;
  readonly fetchedAt: number;
}

interface Context {
  readonly clock: Clock;
  readonly telemetry: Telemetry;
}

/** Groups that an external group management server holds (TS 24.379 6.3.5.2). */
export class GroupServer {
  readonly #settings: NonNullable<Config['groupServer']>;
  readonly #context: Context;
  readonly #onChange: (change: Changed) => void;
  readonly #held = new LRUCache<Identity, Held>({
    maxSize: 1_000_000,
    sizeCalculation: ({ group }) => 10 + group.members.size,
  });
  /** A cache of its own, so that calls to groups that do not exist cannot evict real ones. */
  readonly #failures = new LRUCache<Identity, { status: number; at: number }>({ max: 10_000 });
  readonly #fetches = new Map<Identity, Promise<void>>();

  constructor(settings: NonNullable<Config['groupServer']>, context: Context, onChange: (change: Changed) => void) {
    this.#settings = settings;
    this.#context = context;
    this.#onChange = onChange;
  }

  group(id: Identity): Group | undefined {
    return this.#held.get(id)?.group;
  }

  temporaryGroupsOf(id: Identity): readonly Identity[] {
    return this.#held.get(id)?.regroupedInto ?? [];
  }

  failure(id: Identity): number | undefined {
    const status = this.#failures.get(id)?.status;
    return status === 404 || this.#held.has(id) ? undefined : status;
  }

  fetch(id: Identity): Promise<void> | undefined {
    const { clock, telemetry } = this.#context;
    const [held, failure, now] = [this.#held.get(id), this.#failures.get(id), clock.now()];
    if ((held && now - held.fetchedAt < this.#settings.refresh) || (failure && now - failure.at < retryAfter)) {
      return undefined;
    }
    if (!this.#fetches.has(id) && this.#fetches.size >= maxFetches) {
      telemetry.limitReached('group-fetches');
      this.#failures.set(id, { status: 503, at: now });
      return undefined;
    }
    const fetching = this.#fetches.get(id) ?? this.#load(id, held).finally(() => this.#fetches.delete(id));
    this.#fetches.set(id, fetching);
    // While the server is failing, calls go on with the last copy and do not wait for it.
    return held && failure ? undefined : fetching;
  }

  async #load(id: Identity, held: Held | undefined): Promise<void> {
    const { clock, telemetry } = this.#context;
    const result = await this.#request(id, held).catch((error: unknown) => {
      telemetry.log.warn({ group: id, cause: causeOf(error) }, 'no group document from the group server');
      return error instanceof Error && error.name === 'TimeoutError' ? 504 : 502;
    });
    if (typeof result === 'number') {
      this.#failures.set(id, { status: result, at: clock.now() });
      if (result === 403 || result === 404) this.#held.delete(id);
    } else {
      this.#failures.delete(id);
      this.#held.set(id, result);
    }
    const group = this.group(id);
    if (!held || group === held.group) return;
    const constituents = [...held.group.constituents, ...(group?.constituents ?? [])];
    this.#onChange({ kind: 'group', id, how: group ? 'updated' : 'removed', constituents });
  }

  /** The group, or the status to refuse with. */
  async #request(id: Identity, held: Held | undefined): Promise<Held | number> {
    const { url, token, timeout } = this.#settings;
    const headers = new Headers({ accept: documentTypes.group });
    if (token) headers.set('authorization', `Bearer ${token}`);
    if (held?.etag) headers.set('if-none-match', held.etag);
    const response = await fetch(`${url.replace(/\/$/, '')}/${groupDocumentPath}/${encodeURIComponent(id)}`, {
      headers,
      redirect: 'error',
      signal: AbortSignal.timeout(timeout),
    });
    const fetchedAt = this.#context.clock.now();
    if (response.status !== 200) {
      await response.body?.cancel();
      return response.status === 304 && held ? { ...held, fetchedAt } : sipStatusFor(response.status);
    }
    const { record, regroupedInto } = readGroupDocument(await this.#body(response), id);
    return { group: groupFrom(record), regroupedInto, etag: response.headers.get('etag'), fetchedAt };
  }

  async #body(response: Response): Promise<Buffer> {
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
      chunks.push(chunk);
      if ((size += chunk.length) <= maxDocumentBytes) continue;
      this.#context.telemetry.limitReached('group-document');
      throw new Error(`the document is larger than ${maxDocumentBytes} bytes`);
    }
    return Buffer.concat(chunks);
  }
}

/** An HTTP status is passed on if it means the same in SIP. A 401 would ask the handset for credentials that we lack. */
function sipStatusFor(status: number): number {
  if (status === 410) return 404;
  return [400, 403, 404, 408, 500, 501, 502, 503, 504].includes(status) ? status : 502;
}
