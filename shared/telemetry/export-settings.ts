import type { Config } from '../config/config.ts';
import type { Environment } from '../config/environment.ts';

const protocols = ['http/protobuf', 'http/json', 'grpc'] as const;

/** What we must know before the SDK is loaded. It reads the other OTEL_* variables itself. */
export interface ExportSettings {
  readonly protocol: (typeof protocols)[number];
  /** From `tracing.otlp`. Absent: the SDK takes the endpoint from the environment. */
  readonly url?: string;
  readonly sampled: (remote: boolean | undefined) => boolean;
}

/** Undefined if nothing is to be exported. Throws an error that names the variable at fault. */
export function exportSettingsOf({ otlp }: Config['tracing'], environment: Environment): ExportSettings | undefined {
  const read = (name: string): string | undefined => environment[name]?.trim() || undefined;
  const choice = <Value extends string>(name: string, values: readonly Value[]): Value | undefined => {
    const given = read(name);
    const value = values.find((one) => one === given?.toLowerCase());
    if (given !== undefined && value === undefined) throw new Error(`${name}: expected one of ${values.join(', ')}`);
    return value;
  };
  if (read('OTEL_SDK_DISABLED')?.toLowerCase() === 'true') return undefined;
  const exporter = choice('OTEL_TRACES_EXPORTER', ['otlp', 'none']);
  const endpoints = ['OTEL_EXPORTER_OTLP_TRACES_ENDPOINT', 'OTEL_EXPORTER_OTLP_ENDPOINT'].filter(read);
  if (exporter === 'none' || (otlp === undefined && endpoints.length === 0 && exporter === undefined)) return undefined;
  for (const name of otlp === undefined ? endpoints : []) {
    const endpoint = read(name) ?? '';
    if (!/^https?:\/\//i.test(endpoint) || !URL.canParse(endpoint)) {
      throw new Error(`${name}: expected a URL that begins with http:// or https://`);
    }
  }
  const protocol =
    choice('OTEL_EXPORTER_OTLP_TRACES_PROTOCOL', protocols) ??
    choice('OTEL_EXPORTER_OTLP_PROTOCOL', protocols) ??
    (otlp === undefined ? 'http/protobuf' : 'http/json');

  const roots = ['always_on', 'always_off', 'traceidratio'];
  const sampler =
    choice('OTEL_TRACES_SAMPLER', [...roots, ...roots.map((root) => `parentbased_${root}`)]) ?? 'parentbased_always_on';
  const ratio = sampler.endsWith('ratio') ? Number(read('OTEL_TRACES_SAMPLER_ARG') ?? 1) : +sampler.endsWith('on');
  if (!(ratio >= 0 && ratio <= 1)) throw new Error('OTEL_TRACES_SAMPLER_ARG: expected a number from 0 to 1');
  const followsPeer = sampler.startsWith('parentbased');

  const url = otlp === undefined ? undefined : new URL(otlp);
  if (url?.pathname === '/' && protocol !== 'grpc') url.pathname = '/v1/traces';
  return {
    protocol,
    url: url?.href,
    sampled: (remote) => (followsPeer ? remote : undefined) ?? Math.random() < ratio,
  };
}
