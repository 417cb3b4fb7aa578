import { LRUCache } from 'lru-cache';
import { causeOf } from '../../shared/input/problem.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { KeySeed } from '../../shared/messages/group-keys.ts';
import { PacketLog, readPacketLog } from '../../shared/rtp/packet-log.ts';
import { deriveGroupKey } from '../../shared/security/group-master-key.ts';
import { MasterSecret } from '../../shared/security/master-secret.ts';
import { groupCallPolicy, rolloverRateOf } from '../../shared/security/srtp-policy.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { within } from '../../shared/time/deadline.ts';
import { GroupKey, keyIdsOf } from '../client/security/group-key.ts';
import type { RecorderContext } from './context.ts';
import type { Item, SentBatch } from './protocol.ts';

type Burst = Extract<Item, { event: unknown }> & { readonly speech: string };
type Secret = ReturnType<typeof deriveGroupKey>;

const rolloverRate = rolloverRateOf(groupCallPolicy);
/** A talker writes the key IDs, so a burst could name any number. */
const maxKeysInBurst = 32;
/** Shorter than a sender waits for its receipt. */
const answerWait = 3000;
/** A node's later events wait behind its encrypted speech, so after failing for this long they go on without it. */
const patience = 60_000;

export function needsDecryption(item: Item): item is Burst {
  return 'event' in item && item.speech !== undefined && item.event.encrypted === true;
}

/** Opens the talk bursts of the encrypted groups that have entitled the recorder. Each group's actor decides that. */
export class Decryption {
  readonly #context: RecorderContext;
  /** By group and GMK-ID. */
  readonly #secrets = new LRUCache<string, Secret>({ max: 4096, ttl: 600_000 });
  /** Opened only once a group has given a seed. */
  #master: MasterSecret | undefined;
  /** By sender: when its batches began to fail. A sender tries every few seconds, so an older entry is of another failure. */
  readonly #failingSince = new LRUCache<string, number>({ max: 1000, ttl: patience });

  constructor(context: RecorderContext) {
    this.#context = context;
  }

  /** The items with their speech in the clear, or marked as lost. Undefined: try again later. Never rejects. */
  async open({ node, items }: SentBatch): Promise<Item[] | undefined> {
    const { clock, telemetry } = this.#context;
    try {
      const opening = Promise.all(items.map(async (item) => (needsDecryption(item) ? this.#open(item) : item)));
      const opened = await within(clock, answerWait, opening);
      this.#failingSince.delete(node);
      return opened;
    } catch (error) {
      if (!this.#failingSince.has(node)) telemetry.log.error(`encrypted speech waits for its key: ${causeOf(error)}`);
      const since = this.#failingSince.get(node) ?? clock.now();
      this.#failingSince.set(node, since);
      if (clock.now() - since < patience) return undefined;
      telemetry.log.error(`encrypted speech is not recorded: ${causeOf(error)}`);
      return items.map((item) => (needsDecryption(item) ? withoutSpeech(item) : item));
    }
  }

  async #open(burst: Burst): Promise<Item> {
    const packets = [...readPacketLog(Buffer.from(burst.speech, 'base64'))];
    const ids = new Set(packets.flatMap(({ packet }) => keyIdsOf(packet, rolloverRate)?.key ?? []));
    const keys = await this.#keys(burst.event.group as Identity, [...ids].slice(0, maxKeysInBurst));
    const log = new PacketLog();
    for (const { packet, offset, octetAligned } of packets) {
      const clear = keys.find((key) => key.isNamedBy(packet))?.unprotect(packet);
      if (clear) log.add(clear, offset, octetAligned);
    }
    if (log.length === 0) return withoutSpeech(burst);
    return { event: burst.event, speech: Buffer.from(log.bytes()).toString('base64') };
  }

  /** They are made anew for each burst, so that one which is sent again is not taken for a replay. */
  async #keys(group: Identity, ids: readonly number[]): Promise<GroupKey[]> {
    const missing = (): number[] => ids.filter((id) => !this.#secrets.has(`${group} ${id}`));
    const patches = await this.#fetch(group, group, missing());
    for (const patch of patches) await this.#fetch(group, patch, missing());
    return ids.flatMap((id) => {
      const secret = this.#secrets.get(`${group} ${id}`);
      const times = { order: 0, activatesAt: 0, expiresAt: Infinity };
      return secret ? new GroupKey({ id, ownId: id, rolloverRate, ...secret, ...times }) : [];
    });
  }

  /** Asks `owner` for keys under which `group` has talked. Returns the patches that the owner is part of. */
  async #fetch(group: Identity, owner: Identity, ids: readonly number[]): Promise<readonly Identity[]> {
    if (ids.length === 0) return [];
    const question = { type: 'find-recording-keys', group: owner, ids } as const;
    const answer = await this.#context.cluster.ask(addressOf('group', owner), question);
    for (const seed of answer?.seeds ?? []) this.#secrets.set(`${group} ${seed.id}`, await this.#derive(owner, seed));
    return answer?.patches ?? [];
  }

  async #derive(group: Identity, seed: KeySeed): Promise<Secret> {
    this.#master ??= new MasterSecret(this.#context);
    return deriveGroupKey(await this.#master.get(), group, seed);
  }
}

function withoutSpeech({ event }: Burst): Item {
  return { event: { ...event, speechLost: true } };
}
