import { z } from 'zod';
import { hostPort } from '../../input/values.ts';

export const http = z.strictObject({
  listen: hostPort.prefault('127.0.0.1:9464').describe('Serves /healthz, /readyz and /metrics'),
});

export const log = z.strictObject({
  level: z
    .enum(['debug', 'info', 'warn', 'error', 'silent'])
    .default('info')
    .describe('The least level that is logged'),
});

export const tracing = z.strictObject({
  sample: z.number().min(0).max(1).default(1).describe('The share of calls that are traced'),
  otlp: z
    .url({ protocol: /^https?$/, error: 'expected a URL that begins with http:// or https://' })
    .optional()
    .describe('An OTLP receiver, such as http://127.0.0.1:4318. Default: the OTEL_* variables'),
  keep: z.int().min(0).max(10_000_000).default(50_000).describe('Recent spans that a node keeps for `mcptt trace`'),
});
