import { X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { Gauge } from 'prom-client';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import type { Config } from '../../../shared/config/config.ts';
import { causeOf, codeOf, InputError } from '../../../shared/input/problem.ts';
import { readInputFile } from '../../../shared/input/text.ts';
import type { Timer } from '../../../shared/time/clock.ts';

/** The sections of the configuration that can name a certificate. */
export const certificateUses = ['sip', 'admin', 'cluster'] as const;
export type CertificateUse = (typeof certificateUses)[number];

export interface Certificate {
  /** The first end of validity in the chain, in milliseconds since 1970. Absent if only authorities are named. */
  readonly expiresAt?: number;
  /** The files' text, which shows whether they have changed. */
  readonly contents: string;
}

const checkInterval = 5000;

/** Undefined if the section names no file. Throws an InputError if the files cannot be used together. */
export function readCertificate(config: Config, use: CertificateUse): Certificate | undefined {
  const files: Partial<Record<'cert' | 'key' | 'ca', string>> = config[use]?.tls ?? {};
  const [cert, key, ca] = [files.cert, files.key, files.ca].map((file) => file && readInputFile(file).toString());
  if (cert === undefined && ca === undefined) return undefined;
  try {
    createSecureContext({ cert, key, ca });
    const chain = cert?.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [];
    const ends = chain.map((pem) => Date.parse(new X509Certificate(pem).validTo));
    if ([cert, key, ca].includes('')) throw new Error('a file is empty');
    return { expiresAt: ends.length > 0 ? Math.min(...ends) : undefined, contents: [cert, key, ca].join() };
  } catch (error) {
    const code = codeOf(error);
    throw new InputError(
      `${use}.tls: expected a certificate and its key, in PEM (${typeof code === 'string' ? code : causeOf(error)})`,
    );
  }
}

/** Puts renewed certificates to use without a restart, and reports when those in use expire. */
export class CertificateWatch {
  readonly #context: NodeContext;
  readonly #reloaders: ReadonlyMap<CertificateUse, () => void>;
  readonly #inUse = new Map<CertificateUse, string>();
  readonly #faults = new Map<CertificateUse, string>();
  readonly #expiry: Gauge;
  #timer: Timer | undefined;

  /** `reloaders` make the running roles read the files again. A certificate without one is only reported. */
  constructor(context: NodeContext, reloaders: ReadonlyMap<CertificateUse, () => void>) {
    this.#context = context;
    this.#reloaders = reloaders;
    this.#expiry = new Gauge({
      name: 'mcptt_certificate_expiry_timestamp_seconds',
      help: 'When the certificate in use expires',
      labelNames: ['use'],
      registers: [context.telemetry.registry],
    });
    for (const use of new Set([...reloaders.keys(), 'cluster'] as const))
      this.#adopt(use, readCertificate(context.config, use));
    if (this.#inUse.size > 0) this.#checkLater();
  }

  /** Files that do not fit, as in the middle of a renewal, leave the last certificate in use. */
  check(): void {
    const { config, telemetry } = this.#context;
    for (const [use, reload] of this.#reloaders) {
      try {
        const certificate = readCertificate(config, use);
        if (certificate && certificate.contents !== this.#inUse.get(use)) {
          reload();
          this.#adopt(use, certificate);
          telemetry.log.info({ use }, 'the renewed certificate is in use');
        }
        this.#faults.delete(use);
      } catch (error) {
        const cause = causeOf(error);
        if (this.#faults.get(use) !== cause) telemetry.log.error({ use, cause }, 'the last certificate stays in use');
        this.#faults.set(use, cause);
      }
    }
  }

  close(): void {
    this.#timer?.cancel();
  }

  #adopt(use: CertificateUse, certificate: Certificate | undefined): void {
    if (!certificate) return;
    this.#inUse.set(use, certificate.contents);
    if (certificate.expiresAt !== undefined) this.#expiry.set({ use }, certificate.expiresAt / 1000);
  }

  #checkLater(): void {
    this.#timer = this.#context.clock.after(checkInterval, () => {
      this.#checkLater();
      this.check();
    });
  }
}
