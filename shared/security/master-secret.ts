import { randomBytes } from 'node:crypto';
import type { NodeContext } from '../cluster/node.ts';
import { KmsError } from './errors.ts';
import { passphraseVariable, previousPassphraseVariable, seal, unseal } from './sealed-secret.ts';
import { type SecretStore, secretStore } from './secret-store.ts';

/** How often a node that issues keys compares its secret with the stored one. */
const compareInterval = 10_000;

type Context = Pick<NodeContext, 'config' | 'cluster' | 'clock' | 'telemetry'>;

/** The one secret from which the key management server derives every key. It is made when first needed. */
export class MasterSecret {
  readonly #context: Context;
  readonly #store: SecretStore;
  readonly #passphrase: string;
  readonly #previous: string;
  #known: { readonly record: string; readonly secret: Buffer } | undefined;
  #loading: Promise<Buffer> | undefined;
  #comparedAt = -Infinity;

  constructor(context: Context, environment: NodeJS.ProcessEnv = process.env) {
    this.#context = context;
    this.#store = secretStore(context);
    this.#passphrase = environment[passphraseVariable] ?? '';
    this.#previous = environment[previousPassphraseVariable] ?? '';
  }

  /** Once it is open, it is given without waiting for the store. Rejects with KmsError. */
  get(): Promise<Buffer> {
    if (!this.#known) return this.#load();
    if (this.#context.clock.now() - this.#comparedAt >= compareInterval)
      this.#load().catch((error) => this.#report(error));
    return Promise.resolve(this.#known.secret);
  }

  /** At start: a wrong passphrase is logged now, and not at the first encrypted call. Never rejects. */
  async check(): Promise<void> {
    try {
      if ((await this.#store.read()) !== undefined) await this.#load();
    } catch (error) {
      this.#report(error);
    }
  }

  #load(): Promise<Buffer> {
    this.#comparedAt = this.#context.clock.now();
    return (this.#loading ??= this.#open()
      .catch((cause: unknown) => {
        if (cause instanceof KmsError) throw cause;
        // The error is not attached as the cause: that of a Redis command holds its arguments, and so the secret.
        throw new KmsError(
          `${this.#store.place} cannot be used: ${cause instanceof Error ? cause.message : 'it failed'}`,
        );
      })
      .finally(() => (this.#loading = undefined)));
  }

  async #open(): Promise<Buffer> {
    const store = this.#store;
    let record = await store.read();
    if (record === undefined) {
      // A store that has lost the secret gets it back, so that the keys which users hold stay good.
      await store.create(this.#known?.record ?? (await seal(randomBytes(32), this.#passphrase)));
      record = await store.read();
      if (record === undefined) throw new Error('it did not keep what was written');
    }
    if (record === this.#known?.record) return this.#known.secret;

    const { secret, passphrase } = await unseal(record, [this.#passphrase, this.#previous], store.place);
    if (passphrase !== this.#passphrase) {
      record = await seal(secret, this.#passphrase);
      await store.replace(record);
      this.#context.telemetry.log.info(
        `the master secret in ${store.place} is now sealed as ${passphraseVariable} says`,
      );
    }
    this.#known = { record, secret };
    return secret;
  }

  #report(error: unknown): void {
    this.#context.telemetry.log.error(`key management: ${error instanceof Error ? error.message : String(error)}`);
  }
}
