import type { Signal } from '../../shared/signal/signal.ts';
import { anonymous } from '../../shared/sip/identity.ts';

/** Servers pass an identity among themselves with `Privacy: id`; it is taken out here, on its way to a client (RFC 3325 7). */
export function conceal(signal: Signal): Signal {
  const { privacy, info, referredBy } = signal;
  if (!privacy) return signal;
  return {
    ...signal,
    assertedIdentity: undefined,
    referredBy: referredBy && anonymous,
    info: info && {
      ...info,
      callingUser: info.callingUser && anonymous,
      calledParty: info.calledParty && anonymous,
      originatedBy: info.originatedBy && anonymous,
      organisation: undefined,
      clientId: undefined,
    },
  };
}
