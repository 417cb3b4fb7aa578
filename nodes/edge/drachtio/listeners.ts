import { type SipAddress, writeSipAddress } from '../../../shared/address/host-port.ts';

export interface Listeners {
  readonly bound: readonly SipAddress[];
  /** With the external address, where the server has one. */
  readonly advertised: readonly SipAddress[];
}

/**
 * Why the server is not the one that `sip.listen` describes. It takes links before it has bound all its SIP ports,
 * so one may be missing for a moment. One too many would escape the checks that are made on `sip.listen`.
 */
export function mismatch(listen: readonly SipAddress[], bound: readonly SipAddress[]): string | undefined {
  const missing = listen.find((wanted) => !bound.some((listener) => covers(wanted, listener)));
  if (missing) return `it does not listen on ${writeSipAddress(missing)}, which sip.listen names`;
  const extra = bound.find((listener) => !listen.some((wanted) => covers(wanted, listener)));
  return extra && `it listens on ${writeSipAddress(extra)}, which sip.listen does not name`;
}

function covers({ transport, address, port }: SipAddress, listener: SipAddress): boolean {
  return (
    transport === listener.transport &&
    (port === 0 || port === listener.port) &&
    ['0.0.0.0', '::', listener.address.toLowerCase()].includes(address.toLowerCase())
  );
}
