import type { Capabilities } from '../../../shared/sip/stack/seam.ts';

/** The server's ring buffer for the link. Bytes past it overwrite a message that is not yet read, and the link hangs. */
export const linkBuffer = 12_228;

/** The server copies these into fixed buffers, and silently cuts what is longer. */
export const maxUriLength = 254;
export const maxHeadSize = 8192;

export const capabilities: Capabilities = {
  name: 'drachtio',
  referOutsideDialog: false,
  binaryBodies: false,
  maxMessageSize: 11_500,
  routeHeaders: false,
  foreignDialogs: false,
  connections: false,
  limitations: [
    'A REFER outside a dialog gets no response, so most handsets cannot start calls in a pre-established session.',
    'Binary bodies do not pass: MIKEY keys must be in base64.',
    'No message over 11,500 bytes is sent, and no header line over 8,192 bytes is received.',
    'A Route header is not sent outside a dialog, so a Path or Service-Route of more than one hop is not followed.',
    'Calls do not outlive this edge or its link to the server: requests in older dialogs get 481.',
    'Inside a dialog the server picks the next hop itself, from Record-Route and Contact, and may open a connection to it.',
    'The server runs session timers of its own, and ends a session that is not refreshed.',
    'After a malformed request the server closes its TCP or TLS connection.',
    'Closed connections and client certificates are not reported.',
    "The server's own configuration decides advertised addresses, TLS and connection limits, not sip.advertise or sip.tls.",
  ],
};
