import type { Server } from 'node:https';
import type { AddressInfo } from 'node:net';
import { writeHostPort } from '../../shared/address/host-port.ts';
import type { RunningNode } from '../../shared/cluster/node.ts';
import { causeOf, InputError } from '../../shared/input/problem.ts';
import { mountApi } from './api/index.ts';
import { mountConsole } from './console/index.ts';
import { openAccess } from './http/access.ts';
import { tagger } from './http/entity-tag.ts';
import { type AdminContext, httpServer, type Mount } from './http/server.ts';
import { readTls } from './http/tls.ts';
import { refuseWeakToken } from './http/token.ts';
import { mountIdentity } from './identity/index.ts';
import { mountKms } from './kms/index.ts';
import { mountRadio } from './radio/index.ts';
import { mountXcap } from './xcap/index.ts';

const mounts: readonly Mount[] = [mountIdentity, mountApi, mountXcap, mountKms, mountConsole, mountRadio];

/** Serves the API, the login, the web apps and the handsets' documents on `admin.listen`. */
export async function startAdmin(context: AdminContext): Promise<RunningNode> {
  const { config, cluster } = context;
  refuseWeakToken(config);
  const app = httpServer(context);
  const admin = { context, tag: tagger(await cluster.secret('entity-tags')), access: await openAccess(context) };
  app.addHook('onClose', () => admin.access.close());
  const { address, port } = config.admin.listen;
  try {
    for (const mount of mounts) await app.register(async (scope) => mount(scope, admin));
    await app.listen({ host: address, port }).catch((error: unknown) => {
      throw new InputError(`admin.listen: cannot listen on ${writeHostPort({ address, port })}: ${causeOf(error)}`);
    });
  } catch (error) {
    await app.close();
    throw error;
  }
  const bound = writeHostPort({ address, port: (app.server.address() as AddressInfo).port });
  let draining = false;
  return {
    listening: [`${config.admin.tls ? 'https' : 'http'}://${bound}`],
    ready: () => !draining,
    reloadCertificate: config.admin.tls && (() => (app.server as Server).setSecureContext({ ...readTls(config) })),
    drain() {
      draining = true;
      return context.directory.notified();
    },
    stop: () => app.close(),
  };
}
