import { z } from 'zod';
import { sipAddress } from '../values.ts';

export const iwf = z.strictObject({
  listen: sipAddress.prefault('udp:127.0.0.1:5080').describe('Where radio gateways send SIP'),
  gateways: z.array(z.string()).default([]).describe('The addresses of the gateways that are served'),
});
