const compactNames: Record<string, string> = {
  a: 'accept-contact',
  b: 'referred-by',
  c: 'content-type',
  f: 'from',
  i: 'call-id',
  k: 'supported',
  l: 'content-length',
  m: 'contact',
  o: 'event',
  r: 'refer-to',
  t: 'to',
  v: 'via',
  x: 'session-expires',
};

/** Null or undefined leaves a header out, and a list gives a line for each value. */
export type Headers = Record<string, string | number | readonly string[] | null | undefined>;

/** Later sets replace the headers of earlier ones, in any case. */
export function mergeHeaders(...sets: (Headers | undefined)[]): Headers {
  const byName = new Map(sets.flatMap((set) => Object.entries(set ?? {})).map((line) => [line[0].toLowerCase(), line]));
  return Object.fromEntries(byName.values());
}

/** `edit` changes the whole text. Content-Length is added after it, unless it is among the headers. */
export function compose(startLine: string, headers: Headers, body = '', edit = (text: string) => text) {
  const lines = Object.entries(headers).flatMap(([name, values]) =>
    [values ?? []].flat().map((value) => `${name}: ${value}`),
  );
  const [head, content] = cut(edit([startLine, ...lines, '', body].join('\r\n')));
  const length = /^(?:content-length|l) *:/im.test(head) ? '' : `\r\nContent-Length: ${Buffer.byteLength(content)}`;
  return `${head}${length}\r\n\r\n${content}`;
}

function cut(text: string) {
  const end = text.indexOf('\r\n\r\n');
  return end < 0 ? [text, ''] : [text.slice(0, end), text.slice(end + 4)];
}

export const uriIn = (value = '') => /<([^>]*)>/.exec(value)?.[1] ?? value.split(';')[0];
export const tagIn = (value = '') => /;\s*tag=([^;\s]+)/i.exec(value.replace(/<[^>]*>/, ''))?.[1];

const entities: Record<string, string> = { lt: '<', gt: '>', quot: '"', apos: "'", amp: '&' };
const unescapeXml = (text: string) =>
  text.replace(/&(?:(lt|gt|quot|apos|amp)|#(\d+));/g, (_, name, code) => entities[name] ?? String.fromCodePoint(code));

/** Every element of this name, with any prefix: its attributes, inner XML, and text without tags. */
export function elementsIn(xml: string | undefined, name: string) {
  const pattern = new RegExp(`<((?:\\w+:)?${name})(\\s[^>]*?)?(?:/>|>(.*?)</\\1>)`, 'gs');
  return [...(xml ?? '').matchAll(pattern)].map(([, , attributes = '', inner = '']) => ({
    attributes: Object.fromEntries(
      [...attributes.matchAll(/([\w-]+)="([^"]*)"/g)].map(([, key, value]) => [key, unescapeXml(value)]),
    ),
    inner,
    text: unescapeXml(inner.replace(/<[^>]*>/g, '').trim()),
  }));
}

/** A SIP message as text, read with none of the platform's code. */
export class WireMessage {
  readonly text: string;
  readonly startLine: string;
  readonly body: string;
  /** How often it arrived again. Retransmissions are not delivered. */
  repeats = 0;
  private readonly lines: (readonly [string, string])[];

  constructor(text: string) {
    const [head, body] = cut(text);
    const [startLine, ...lines] = head.replace(/\r\n[ \t]+/g, ' ').split('\r\n');
    this.text = text;
    this.startLine = startLine;
    this.body = body;
    this.lines = lines.map((line) => {
      const name = line.split(':')[0].trim().toLowerCase();
      return [compactNames[name] ?? name, line.slice(line.indexOf(':') + 1).trim()];
    });
  }

  /** The value of each line with this name. */
  headers(name: string) {
    return this.lines.filter(([key]) => key === name.toLowerCase()).map(([, value]) => value);
  }

  /** All lines with this name, joined by commas. */
  header(name: string) {
    const values = this.headers(name);
    return values.length > 0 ? values.join(', ') : undefined;
  }

  /** 0 in a request. */
  get status() {
    return Number(/^SIP\/2\.0 (\d{3})/.exec(this.startLine)?.[1] ?? 0);
  }

  /** Of a response, the method that it answers. */
  get method() {
    return this.status ? (this.header('CSeq')?.split(/\s+/)[1] ?? '') : this.startLine.split(' ')[0];
  }

  get uri() {
    return this.startLine.split(' ')[1];
  }

  get callId() {
    return this.header('Call-ID') ?? '';
  }

  get cseq() {
    return parseInt(this.header('CSeq') ?? '');
  }

  get branch() {
    return /;branch=([^;,\s]+)/.exec(this.header('Via') ?? '')?.[1];
  }

  /** The URI in Contact: from a server, the session identity. */
  get contact() {
    return this.header('Contact') && uriIn(this.header('Contact'));
  }

  /** The quoted texts, such as `120 user is not affiliated to this group`. */
  get warnings() {
    const quoted = this.header('Warning')?.matchAll(/399 \S+ "((?:[^"\\]|\\.)*)"/g) ?? [];
    return [...quoted].map(([, text]) => text.replace(/\\(.)/g, '$1'));
  }

  get warning(): string | undefined {
    return this.warnings[0];
  }

  /** The bodies, whether there is one or a multipart. */
  get parts(): { type: string; body: string; header: (name: string) => string | undefined }[] {
    const boundary = /^multipart\/.*boundary="?([^";]+)/i.exec(this.header('Content-Type') ?? '')?.[1];
    const pieces = boundary ? `\r\n${this.body}`.split(`\r\n--${boundary}`).slice(1, -1) : [this.text];
    return pieces
      .map((piece) => new WireMessage(piece))
      .filter(({ body }) => body !== '')
      .map((part) => ({
        type: part.header('Content-Type')?.split(';')[0] ?? '',
        body: part.body,
        header: (name) => part.header(name),
      }));
  }

  /** The first body whose media type contains this text. */
  part(type: string) {
    return this.parts.find((part) => part.type.includes(type))?.body;
  }

  get sdp() {
    return this.part('application/sdp');
  }

  /** The text of an mcptt-info element: `info('emergency-ind')` gives 'true', 'false' or undefined. */
  info(name: string): string | undefined {
    return elementsIn(this.part('mcptt-info'), name)[0]?.text;
  }

  /** The status of each group in a PIDF body; for one client, if it is named. */
  affiliations(clientId?: string): Record<string, string> {
    const tuples = elementsIn(this.part('pidf'), 'tuple').filter(
      ({ attributes }) => clientId === undefined || attributes.id === clientId,
    );
    const entries = tuples.flatMap(({ inner }) => elementsIn(inner, 'affiliation'));
    return Object.fromEntries(entries.map(({ attributes }) => [attributes.group, attributes.status]));
  }

  /** From a conference-info body: whether it is full or partial, and who is in the call or has left it. */
  get conference() {
    const [root] = elementsIn(this.part('conference-info'), 'conference-info');
    if (!root) return undefined;
    const users = elementsIn(root.inner, 'user').map(({ attributes }) => attributes);
    const having = (gone: boolean) =>
      users.filter(({ state }) => (state === 'deleted') === gone).map(({ entity }) => entity);
    const { entity, state, version } = root.attributes;
    return { entity, state, version: Number(version), present: having(false), gone: having(true) };
  }

  /** For one comparison of a final response: `403 120 user is not affiliated to this group`, or `200`. */
  get verdict() {
    return [this.status, ...this.warnings].join(' ');
  }

  get summary() {
    const line = this.status ? `${this.startLine} (${this.method})` : this.startLine;
    return [line, this.header('Event'), ...this.warnings].filter(Boolean).join(' | ');
  }
}
