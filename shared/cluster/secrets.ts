import type { Logger } from 'pino';
import type { Random } from '../system/random.ts';
import type { Store } from './store.ts';

const secretName = /^[a-z][a-z0-9-]*$/;

export function checkSecretName(name: string): void {
  if (!secretName.test(name)) throw new RangeError(`"${name}" cannot be the name of a secret`);
}

/** Passes over what is no secret's name, such as that of a file being written. */
export async function secretsNamed(
  names: readonly string[],
  store: Pick<Store, 'secret'>,
): Promise<Map<string, Buffer>> {
  const secrets = new Map<string, Buffer>();
  for (const name of names) {
    const secret = secretName.test(name) && (await store.secret(name));
    if (secret) secrets.set(name, secret);
  }
  return secrets;
}

/** Secrets never cross the bus. If the store loses them, the nodes that hold them put them back. */
export class Secrets {
  readonly #store: Store;
  readonly #random: Random;
  readonly #log: Logger;
  readonly #askOthersToRestore: () => Promise<unknown>;
  readonly #held = new Map<string, Buffer>();
  readonly #conflicting = new Set<string>();
  #checks = 0;

  constructor(store: Store, random: Random, log: Logger, askOthersToRestore: () => Promise<unknown>) {
    this.#store = store;
    this.#random = random;
    this.#log = log;
    this.#askOthersToRestore = askOthersToRestore;
  }

  async get(name: string): Promise<Buffer> {
    checkSecretName(name);
    let secret = this.#held.get(name) ?? (await this.#store.secret(name));
    if (!secret) {
      await this.#askOthersToRestore();
      const proposed = Buffer.from(this.#random(32), 'hex');
      secret = (await this.#store.secret(name, proposed)) ?? proposed;
    }
    this.#held.set(name, secret);
    return secret;
  }

  /** Looks at one secret, each in turn, and restores all if that one is not as it was. */
  async check(): Promise<void> {
    const [name, secret] = [...this.#held][this.#checks++ % this.#held.size] ?? [];
    if (name === undefined || !secret || this.#conflicting.has(name)) return;
    if (!(await this.#store.secret(name))?.equals(secret)) await this.restore();
  }

  async restore(): Promise<void> {
    for (const [name, secret] of this.#held) {
      const stored = await this.#store.secret(name, secret);
      if (stored?.equals(secret) !== false || this.#conflicting.has(name)) continue;
      this.#conflicting.add(name);
      this.#log.error({ name }, 'the store holds another secret of this name than this node does: restart the node');
    }
  }
}
