import { type Parameters, parseValue, splitList } from './grammar.ts';
import { type HasHeaders, header } from './message.ts';
import { parseHost } from './uri.ts';

export interface Via {
  /** In lower case. */
  readonly transport: string;
  readonly host: string;
  readonly port?: number;
  readonly parameters: Parameters;
}

const sentProtocol = /^SIP\s*\/\s*2\.0\s*\/\s*(\S+)\s+/i;

export function parseVia(text: string | undefined): Via | undefined {
  const [protocol, transport] = sentProtocol.exec(text ?? '') ?? [];
  if (text === undefined || protocol === undefined || transport === undefined) return undefined;
  const { value, parameters } = parseValue(text.slice(protocol.length));
  const sentBy = parseHost(value);
  return sentBy && { transport: transport.toLowerCase(), host: sentBy.host, port: sentBy.port, parameters };
}

export function topVia(message: HasHeaders): Via | undefined {
  return parseVia(splitList(header(message, 'Via') ?? '')[0]);
}
