import { BlockList, isIP } from 'node:net';
import type { HostPort } from '../../shared/address/host-port.ts';
import { familyOf } from '../../shared/address/ip.ts';
import type { Source } from '../../shared/config/sections/sip.ts';

/** The gateways that the operator listed. SIP and RTP pass to and from these alone. */
export class Gateways {
  readonly #entries: readonly { readonly addresses: BlockList; readonly port?: number }[];

  constructor(sources: readonly Source[]) {
    this.#entries = sources.map(({ address, prefix, port }) => {
      const addresses = new BlockList();
      if (prefix === undefined) addresses.addAddress(address, familyOf(address));
      else addresses.addSubnet(address, prefix, familyOf(address));
      return { addresses, port };
    });
  }

  /** Without a port it asks about the host, as RTP does. */
  lists({ address, port }: Pick<HostPort, 'address'> & Partial<HostPort>): boolean {
    return (
      isIP(address) !== 0 &&
      this.#entries.some(
        (entry) =>
          (port === undefined || (entry.port ?? port) === port) && entry.addresses.check(address, familyOf(address)),
      )
    );
  }
}
