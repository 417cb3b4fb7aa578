import type { NodeMessage } from '../../../shared/console/protocol.ts';
import { keyIssuer } from '../../../shared/security/key-issuer.ts';
import { MasterSecret } from '../../../shared/security/master-secret.ts';
import { HttpError } from '../http/http-error.ts';
import type { Mount } from '../http/server.ts';
import type { Endpoint } from '../web/page-socket.ts';
import { servePages } from '../web/pages.ts';
import { serveSockets } from '../web/sockets.ts';
import { Connection } from './connection.ts';
import { Overview } from './overview.ts';
import { PreferenceStore } from './preference-store.ts';
import { serveTiles } from './tiles.ts';
import { Units } from './units.ts';

const maxOperators = 200;
const maxUnauthenticated = 100;

export const mountConsole: Mount = async (app, admin) => {
  const { context } = admin;
  const units = new Units(context);
  const shared = {
    units,
    preferences: new PreferenceStore(context),
    overview: new Overview(context, units),
    keys: keyIssuer(context.config, new MasterSecret(context)),
  };
  let operators = 0;
  const endpoint: Endpoint<NodeMessage> = {
    name: 'console',
    least: 'viewer',
    open(socket, caller) {
      if (operators >= maxOperators) {
        context.telemetry.limitReached('console-operators');
        throw new HttpError(503, 'this admin node has too many consoles open');
      }
      operators++;
      void socket.ended.then(() => operators--);
      return new Connection(socket, caller, context, shared);
    },
  };
  app.addHook('onClose', () => shared.preferences.close());
  await serveTiles(app, admin);
  servePages(app, { name: 'console', home: '/' });
  serveSockets(app, admin, endpoint, maxUnauthenticated);
};
