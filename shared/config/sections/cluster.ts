import { z } from 'zod';

export const cluster = z.strictObject({
  nats: z.string().default('nats://127.0.0.1:4222').describe('NATS servers, separated by commas'),
  redis: z.string().default('redis://127.0.0.1:6379').describe('The Redis server'),
});
