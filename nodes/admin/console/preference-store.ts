import { hash } from 'node:crypto';
import { z } from 'zod';
import { preferenceLimits, type StoredPreferences } from '../../../shared/console/preferences.ts';
import { parseJson } from '../../../shared/input/json.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import { type RecordStore, recordStore } from '../../../shared/security/record-store.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import type { AdminContext } from '../http/server.ts';

const formatVersion = 1;
const sweepInterval = 3_600_000;
/** For an operator who is not in the directory, so that nothing says when they have left. */
const keptUnchanged = 400 * 86_400_000;

const id = z.string().max(1000);
const gain = z.number().min(0).max(2);
const byGroup = (value: z.ZodNumber): z.ZodRecord<z.ZodString, z.ZodNumber> =>
  z.record(id, value).refine((record) => Object.keys(record).length <= preferenceLimits.groups);

export const preferencesSchema = z
  .object({
    pinned: z.array(id).max(preferenceLimits.pinned),
    volume: gain,
    volumes: byGroup(gain),
    muted: z.array(id).max(preferenceLimits.groups),
    seen: byGroup(z.number()),
    missed: z.array(z.object({ caller: id.optional(), at: z.number() })).max(preferenceLimits.missed),
  })
  .partial() satisfies z.ZodType<Partial<StoredPreferences>>;

const headSchema = z.object({ version: z.int() });
const recordSchema = z.object({ user: id.optional(), changedAt: z.number(), preferences: preferencesSchema });

/** A user of the directory, or else an operator by name. */
export type Owner = { readonly user: Identity } | { readonly operator: string };

/** A damaged record counts as none, and the next change replaces it. One of a later release is left as it is. */
function readRecord(text: string | undefined): z.output<typeof recordSchema> | undefined {
  const contents = parseJson(text ?? 'null');
  const version = headSchema.safeParse(contents).data?.version ?? formatVersion;
  if (version !== formatVersion) throw new Error(`it has format ${version}, and this release reads ${formatVersion}`);
  return recordSchema.safeParse(contents).data;
}

/** Each dispatcher's layout, volumes and missed calls, which all admin nodes share. */
export class PreferenceStore {
  readonly #context: AdminContext;
  readonly #records: RecordStore;
  #timer: Timer;

  constructor(context: AdminContext) {
    this.#context = context;
    this.#records = recordStore(context, 'preferences');
    this.#timer = context.clock.after(sweepInterval, () => this.#sweepRegularly());
  }

  /** Resolves with all that is stored then. */
  async change(owner: Owner, change: Partial<StoredPreferences>): Promise<Partial<StoredPreferences>> {
    const user = 'user' in owner ? owner.user : undefined;
    let preferences: Partial<StoredPreferences> = {};
    await this.#records.update(hash('sha256', JSON.stringify(owner)).slice(0, 32), (text) => {
      preferences = { ...readRecord(text)?.preferences, ...change };
      if (Object.keys(change).length === 0) return text;
      return JSON.stringify({ version: formatVersion, user, changedAt: this.#context.clock.now(), preferences });
    });
    return preferences;
  }

  close(): void {
    this.#timer.cancel();
  }

  #sweepRegularly(): void {
    const { clock, telemetry } = this.#context;
    this.#timer = clock.after(sweepInterval, () => this.#sweepRegularly());
    this.#sweep().catch((error: unknown) =>
      telemetry.log.warn(`the console's unused preferences could not be removed: ${causeOf(error)}`),
    );
  }

  async #sweep(): Promise<void> {
    const { clock, directory } = this.#context;
    const isUnused = (text: string | undefined): boolean => {
      const { user, changedAt = 0 } = readRecord(text) ?? {};
      return user === undefined ? changedAt + keptUnchanged < clock.now() : !directory.user(user as Identity);
    };
    for await (const [key, text] of this.#records.entries())
      if (isUnused(text)) await this.#records.update(key, (now) => (isUnused(now) ? undefined : now));
  }
}
