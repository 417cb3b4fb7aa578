export interface HostPort {
  readonly address: string;
  readonly port: number;
}

export interface SipAddress extends HostPort {
  readonly transport: 'udp' | 'tcp' | 'tls';
}

export function readHostPort(text: string): HostPort | undefined {
  const [, bracketed, plain, port] = /^(?:\[([0-9a-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i.exec(text) ?? [];
  const address = bracketed ?? plain;
  return address === undefined || Number(port) > 65535 ? undefined : { address, port: Number(port) };
}

export function readSipAddress(text: string): SipAddress | undefined {
  const transport = (['udp', 'tcp', 'tls'] as const).find((name) => text.toLowerCase().startsWith(`${name}:`));
  const rest = readHostPort(text.slice(4));
  return transport && rest && { transport, ...rest };
}

export function writeHostPort({ address, port }: HostPort): string {
  return `${address.includes(':') ? `[${address}]` : address}:${port}`;
}

export function writeSipAddress(sip: SipAddress): string {
  return `${sip.transport}:${writeHostPort(sip)}`;
}
