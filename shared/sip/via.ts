import type { HostPort } from '../address/host-port.ts';
import { type Parameters, parseValue, splitList } from './grammar.ts';
import { type HasHeaders, header, isNamed, type SipRequest } from './message.ts';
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

/** RFC 3261 18.2.1 and RFC 3581: writes where a request really came from into its top Via. */
export function stampVia(request: SipRequest, via: Via, { address, port }: HostPort): SipRequest {
  const rport = via.parameters.has('rport');
  if (!rport && via.host === address) return request;
  const index = request.headers.findIndex(([name]) => isNamed(name, 'Via'));
  const [top = '', ...rest] = splitList(request.headers[index]?.[1] ?? '');
  const kept = splitList(top, ';').filter((parameter) => !/^(?:rport|received)\s*(?:=|$)/i.test(parameter));
  const stamped = `${kept.join(';')};received=${address}${rport ? `;rport=${port}` : ''}`;
  return { ...request, headers: request.headers.with(index, ['Via', [stamped, ...rest].join(', ')]) };
}
