import { z } from 'zod';
import { hostPort } from '../values.ts';

export const admin = z.strictObject({
  listen: hostPort.prefault('127.0.0.1:8080').describe('Serves /api/v1, XCAP, the key server and the console'),
});

export const groupServer = z.strictObject({
  url: z.url().describe('The XCAP root of an external group management server'),
});
