import { quote } from './grammar.ts';
import { type Header, headerKey, noBody, type SipRequest, type SipResponse } from './message.ts';
import { parseNameAddress } from './name-address.ts';

/** A response without the headers that are copied from its request. */
export interface Reply {
  readonly status: number;
  readonly reason?: string;
  /** The To tag, if the request has none. A stack makes one up when this is absent. */
  readonly tag?: string;
  readonly headers?: readonly Header[];
  readonly body?: Buffer;
}

const reasons: Readonly<Record<number, string>> = {
  100: 'Trying',
  180: 'Ringing',
  181: 'Call Is Being Forwarded',
  182: 'Queued',
  183: 'Session Progress',
  200: 'OK',
  202: 'Accepted',
  302: 'Moved Temporarily',
  400: 'Bad Request',
  401: 'Unauthorized',
  403: 'Forbidden',
  404: 'Not Found',
  405: 'Method Not Allowed',
  406: 'Not Acceptable',
  407: 'Proxy Authentication Required',
  408: 'Request Timeout',
  410: 'Gone',
  412: 'Conditional Request Failed',
  413: 'Request Entity Too Large',
  415: 'Unsupported Media Type',
  416: 'Unsupported URI Scheme',
  417: 'Unknown Resource-Priority',
  420: 'Bad Extension',
  421: 'Extension Required',
  422: 'Session Interval Too Small',
  423: 'Interval Too Brief',
  430: 'Flow Failed',
  439: 'First Hop Lacks Outbound Support',
  469: 'Bad Info Package',
  480: 'Temporarily Unavailable',
  481: 'Call/Transaction Does Not Exist',
  482: 'Loop Detected',
  483: 'Too Many Hops',
  486: 'Busy Here',
  487: 'Request Terminated',
  488: 'Not Acceptable Here',
  489: 'Bad Event',
  491: 'Request Pending',
  500: 'Server Internal Error',
  501: 'Not Implemented',
  502: 'Bad Gateway',
  503: 'Service Unavailable',
  504: 'Server Time-out',
  505: 'Version Not Supported',
  513: 'Message Too Large',
  600: 'Busy Everywhere',
  603: 'Decline',
  604: 'Does Not Exist Anywhere',
  606: 'Not Acceptable',
};

export function reasonPhrase(status: number): string {
  return reasons[status] ?? reasons[status - (status % 100)] ?? 'Unknown';
}

/** The header that says why a request was refused. */
export function warningHeader(host: string, cause: string): Header {
  return ['Warning', `399 ${host.includes(':') ? `[${host}]` : host} ${quote(cause)}`];
}

const dialogMethods = new Set(['INVITE', 'SUBSCRIBE', 'REFER', 'NOTIFY']);

/** RFC 3261 8.2.6.2; and 12.1.1: a response that can create a dialog has the request's Record-Route. */
export function responseTo(request: SipRequest, reply: Reply): SipResponse {
  const { status, tag } = reply;
  const createsDialog = status > 100 && status < 300 && dialogMethods.has(request.method);
  const headers: Header[] = [];
  for (const [name, value] of request.headers) {
    switch (headerKey(name)) {
      case 'via':
        headers.push(['Via', value]);
        break;
      case 'from':
        headers.push(['From', value]);
        break;
      case 'to':
        headers.push(['To', tag === undefined || hasTag(value) ? value : `${value};tag=${tag}`]);
        break;
      case 'call-id':
        headers.push(['Call-ID', value]);
        break;
      case 'cseq':
        headers.push(['CSeq', value]);
        break;
      case 'record-route':
        if (createsDialog) headers.push(['Record-Route', value]);
    }
  }
  if (reply.headers) headers.push(...reply.headers);
  return { status, reason: reply.reason ?? reasonPhrase(status), headers, body: reply.body ?? noBody };
}

function hasTag(to: string): boolean {
  return /tag/i.test(to) && parseNameAddress(to)?.parameters.has('tag') === true;
}
