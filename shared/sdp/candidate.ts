import { readAddress } from './address.ts';
import type { Candidate } from './description.ts';

const grammar = /^([\w+/]{1,32}) +(\d{1,3}) +udp +(\d{1,10}) +(\S+) +(\d{1,5}) +typ +(\w+)/i;
const types = ['host', 'srflx', 'prflx', 'relay'] as const;

/** The value of a=candidate. Undefined for one that RFC 8839 5.1 lets us ignore: not UDP, or a name for an address. */
export function readCandidate(value: string): Candidate | undefined {
  const [, foundation, component, priority, host, digits, written] = grammar.exec(value) ?? [];
  const address = readAddress(host);
  const port = Number(digits);
  const type = types.find((known) => known === written?.toLowerCase());
  if (foundation === undefined || address === undefined || type === undefined) return undefined;
  if (port === 0 || port > 65535) return undefined;
  return { foundation, component: Number(component), priority: Number(priority), address, port, type };
}

export function writeCandidate({ foundation, component, priority, address, port, type }: Candidate): string {
  // Every type but host must have a related address; RFC 8839 5.1 gives these values for keeping it private.
  const related = type === 'host' ? '' : ` raddr ${address.includes(':') ? '::' : '0.0.0.0'} rport 9`;
  return `${foundation} ${component} UDP ${priority} ${address} ${port} typ ${type}${related}`;
}
