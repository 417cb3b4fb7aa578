import { randomUUID } from 'node:crypto';
import type { RadioNodeMessage } from '../../../shared/console/radio-protocol.ts';
import { scopes } from '../../../shared/security/access-token.ts';
import { HttpError } from '../http/http-error.ts';
import type { Mount } from '../http/server.ts';
import type { Endpoint } from '../web/page-socket.ts';
import { servePages } from '../web/pages.ts';
import { serveSockets } from '../web/sockets.ts';
import { Radios } from './radios.ts';

/** The radio in the browser. Its socket acts only as the user whom the access token names. */
export const mountRadio: Mount = (app, admin) => {
  const { config } = admin.context;
  const radios = new Radios(admin.context);
  const endpoint: Endpoint<RadioNodeMessage> = {
    name: 'radio',
    least: 'user',
    scope: config.oidc?.scope ?? scopes.service,
    open(socket, { user }, device) {
      if (!user) throw new HttpError(403, 'the radio needs the login of a user in the directory');
      return radios.of(user, device ?? randomUUID()).attach(socket);
    },
  };
  // The blob is a silent sound, without which a browser passes on no headset button.
  const sources = { 'manifest-src': '', 'worker-src': '', 'media-src': 'blob:' };
  servePages(app, { name: 'radio', home: '/radio/', sources });
  app.get('/radio', (_request, reply) => reply.redirect('radio/', 301));
  // When a node fails, all of its radios come to the others at once.
  serveSockets(app, admin, endpoint, config.admin.maxRadios);
  app.addHook('preClose', () => radios.close());
};
