import { it } from 'vitest';
import { openDrachtioStack } from '../../nodes/edge/drachtio/index.ts';
import { stackContract } from '../edge/stack-contract.ts';
import { binary, needsServer, secret, startServer } from './server.ts';

if (binary) {
  stackContract('drachtio', async (options, handlers) => {
    const { admin } = await startServer();
    return openDrachtioStack(options, handlers, { server: admin, secret, connectTimeout: 30_000 });
  });
} else {
  it('the stack contract on drachtio', needsServer);
}
