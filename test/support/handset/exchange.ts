import { createHash, randomBytes } from 'node:crypto';
import { Inbox } from './inbox.ts';
import type { Link } from './link.ts';
import { compose, type Headers, mergeHeaders, WireMessage } from './message.ts';

export const token = () => randomBytes(8).toString('hex');

export interface Outgoing {
  readonly method: string;
  readonly uri: string;
  /** All but Via and CSeq, which it may replace. */
  readonly headers: Headers;
  readonly body?: string;
  readonly edit?: (text: string) => string;
  readonly nextCseq: () => number;
  /** Absent: a challenge is a final response like any other. */
  readonly credentials?: { readonly username: string; readonly password: string };
  /** Sees every response, retransmissions too. */
  readonly onResponse?: (response: WireMessage, isRepeat: boolean) => void;
}

/** A request that the handset sent and the responses to it, across one digest challenge. */
export class Exchange {
  /** As last sent. */
  request: WireMessage;
  readonly responses: Inbox<WireMessage>;
  /** The 401 or 407 that it answered by itself. */
  challenge?: WireMessage;
  private readonly link: Link;
  private readonly outgoing: Outgoing;
  private outcome?: Promise<WireMessage>;
  private timer?: NodeJS.Timeout;

  constructor(link: Link, outgoing: Outgoing, owner: string, timeout?: number) {
    this.link = link;
    this.outgoing = outgoing;
    this.responses = new Inbox(owner, timeout);
    this.request = this.transmit();
  }

  /** The next 1xx with this status; without one, the next that is not 100. */
  provisional(status?: number) {
    const matches = (response: WireMessage) =>
      status ? response.status === status : response.status > 100 && response.status < 200;
    return this.responses.take(`${status ?? 'a provisional response'} to its ${this.request.method}`, matches);
  }

  /** The same response however often it is awaited. After a timeout, it can be awaited again. */
  final(timeout?: number) {
    const what = `the final response to its ${this.request.method}`;
    this.outcome ??= this.responses
      .take(what, ({ status }) => status >= 200, timeout)
      .catch((error) => {
        this.outcome = undefined;
        throw error;
      });
    return this.outcome;
  }

  /** The final response, which must be a 2xx. */
  async ok() {
    const response = await this.final();
    if (response.status >= 300) throw new Error(`${this.request.startLine} was refused: ${response.summary}`);
    return response;
  }

  get isAnswered() {
    return this.responses.all.some(({ status }) => status >= 200);
  }

  /** Sends the very same bytes again. */
  repeat() {
    this.link.send(this.request.text);
  }

  /** The headers that a CANCEL, or the ACK of a refusal, shares with its INVITE (RFC 3261 9.1, 17.1.1.3). */
  sharedHeaders(method: string): Headers {
    const shared = ['Via', 'Max-Forwards', 'Route', 'From', 'To', 'Call-ID'];
    const copies = shared.map((name) => [name, this.request.headers(name)]);
    return { ...Object.fromEntries(copies), CSeq: `${this.request.cseq} ${method}` };
  }

  owns({ branch, method }: WireMessage) {
    return branch === this.request.branch && method === this.request.method;
  }

  receive(response: WireMessage) {
    const { status, method } = response;
    if (status >= 200 || method === 'INVITE') clearTimeout(this.timer);
    if (status >= 300 && method === 'INVITE') {
      const headers = { ...this.sharedHeaders('ACK'), To: response.header('To') };
      this.link.send(compose(`ACK ${this.request.uri} SIP/2.0`, headers));
    }
    const { credentials, onResponse } = this.outgoing;
    if ((status === 401 || status === 407) && credentials && !this.challenge) {
      this.challenge = response;
      this.request = this.transmit(authorise(response, this.request, credentials));
      return;
    }
    const earlier = this.responses.all.find(({ text }) => text === response.text);
    onResponse?.(earlier ?? response, earlier !== undefined);
    if (earlier) earlier.repeats++;
    else this.responses.put(response);
  }

  close() {
    clearTimeout(this.timer);
    this.responses.close();
  }

  private transmit(authorisation?: Headers) {
    const { method, uri, headers, body, edit, nextCseq } = this.outgoing;
    const all = mergeHeaders({ Via: newVia(this.link), CSeq: `${nextCseq()} ${method}` }, headers, authorisation);
    const text = compose(`${method} ${uri} SIP/2.0`, all, body, edit);
    const send = (interval: number) => {
      this.link.send(text);
      if (this.link.transport === 'udp' && interval < 32_000) this.timer = setTimeout(send, interval, interval * 2);
    };
    send(500);
    return new WireMessage(text);
  }
}

export function hostAndPort({ local: { address, port } }: Link) {
  return `${address.includes(':') ? `[${address}]` : address}:${port}`;
}

export function newVia(link: Link) {
  return `SIP/2.0/${link.transport.toUpperCase()} ${hostAndPort(link)};branch=z9hG4bK${token()};rport`;
}

/** Answers the first challenge (RFC 3261 22.4, RFC 8760). */
function authorise(
  response: WireMessage,
  { method, uri }: WireMessage,
  { username, password }: { username: string; password: string },
): Headers {
  const fromProxy = response.status === 407;
  const [challenge = ''] = response.headers(fromProxy ? 'Proxy-Authenticate' : 'WWW-Authenticate');
  const field = (name: string) => new RegExp(`\\b${name}=(?:"([^"]*)"|([^,\\s]+))`).exec(challenge)?.slice(1).join('');
  const [realm, nonce, opaque, algorithm = 'MD5'] = ['realm', 'nonce', 'opaque', 'algorithm'].map(field);
  const hash = (...parts: unknown[]) => createHash(algorithm.replace('-', '')).update(parts.join(':')).digest('hex');
  const cnonce = token();
  const counted = field('qop') ? ['00000001', cnonce, 'auth'] : [];
  const digest = hash(hash(username, realm, password), nonce, ...counted, hash(method, uri));
  const value =
    `Digest username="${username}", realm="${realm}", nonce="${nonce}", uri="${uri}", response="${digest}", algorithm=${algorithm}` +
    (counted.length > 0 ? `, qop=auth, nc=00000001, cnonce="${cnonce}"` : '') +
    (opaque === undefined ? '' : `, opaque="${opaque}"`);
  return { [fromProxy ? 'Proxy-Authorization' : 'Authorization']: value };
}
