import { lookup, resolveSrv } from 'node:dns/promises';
import { isIP } from 'node:net';
import type { Logger } from 'pino';
import { type HostPort, type SipAddress, writeHostPort } from '../../shared/address/host-port.ts';
import { causeOf, codeOf } from '../../shared/input/problem.ts';

const services = { udp: '_sip._udp', tcp: '_sip._tcp', tls: '_sips._tcp' };
const maxTargets = 32;

/**
 * Where a partner's servers are (RFC 3263 4.2). DNS is asked between calls and never for a message, and the last answer
 * holds while it fails. One server is used until it stops answering, which keeps a dialog's requests together.
 */
export class PartnerLocator {
  /** IP addresses and ports, best first. */
  targets: readonly HostPort[];
  readonly #configured: SipAddress;
  readonly #families: readonly number[];
  readonly #log: Logger;
  #current = 0;
  #failing = false;
  #refreshing: Promise<void> | undefined;

  /** Port 0 asks for SRV. `families` are the IP versions that this edge can send from. */
  constructor(configured: SipAddress, families: readonly number[], log: Logger) {
    this.#configured = configured;
    this.#families = families;
    this.#log = log;
    this.targets = isIP(configured.address) === 0 ? [] : [configured];
  }

  /** Undefined while the name has never been found. */
  get target(): HostPort | undefined {
    return this.targets[this.#current];
  }

  /** The present server does not answer. */
  tryNext(): void {
    this.#current = (this.#current + 1) % Math.max(1, this.targets.length);
  }

  /** Never rejects. */
  refresh(): Promise<void> {
    if (isIP(this.#configured.address) !== 0) return Promise.resolve();
    return (this.#refreshing ??= this.#locate()
      .then((targets) => this.#adopt(targets))
      .catch((error: unknown) => {
        const fields = { name: this.#configured.address, cause: causeOf(error) };
        if (!this.#failing) this.#log.warn(fields, "a partner's name was not found: its last addresses hold");
        this.#failing = true;
      })
      .finally(() => (this.#refreshing = undefined)));
  }

  #adopt(targets: readonly HostPort[]): void {
    const inUse = this.target && writeHostPort(this.target);
    this.targets = targets;
    this.#current = Math.max(
      0,
      targets.findIndex((target) => writeHostPort(target) === inUse),
    );
    this.#failing = false;
  }

  async #locate(): Promise<HostPort[]> {
    const results = await Promise.allSettled(
      (await this.#servers()).map(async ({ address: name, port }) => {
        const found = await lookup(name, { all: true });
        return found.filter(({ family }) => this.#families.includes(family)).map(({ address }) => ({ address, port }));
      }),
    );
    const targets = results.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
    if (targets.length > 0) return targets.slice(0, maxTargets);
    const failure = results.find((result) => result.status === 'rejected');
    throw failure?.reason ?? new Error('it has no address that this edge can send to');
  }

  async #servers(): Promise<HostPort[]> {
    const { transport, address, port } = this.#configured;
    if (port !== 0) return [{ address, port }];
    const records = await resolveSrv(`${services[transport]}.${address}`).catch((error: unknown) => {
      if (codeOf(error) === 'ENOTFOUND' || codeOf(error) === 'ENODATA') return [];
      throw error;
    });
    if (records.length === 0) return [{ address, port: transport === 'tls' ? 5061 : 5060 }];
    // RFC 2782: within a priority, each is first with a chance in proportion to its weight.
    return records
      .filter(({ name }) => name !== '' && name !== '.')
      .map((record) => ({ ...record, draw: Math.random() ** (1 / record.weight) }))
      .sort((one, other) => one.priority - other.priority || other.draw - one.draw)
      .slice(0, maxTargets)
      .map((record) => ({ address: record.name, port: record.port }));
  }
}
