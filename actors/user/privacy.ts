import type { SipContent } from '../../shared/sip-content/content.ts';
import { anonymous } from '../../shared/sip/identity.ts';

/** Servers pass an identity among themselves with `Privacy: id`; it is taken out here, on its way to a client (RFC 3325 7). */
export function applyPrivacy(content: SipContent): SipContent {
  const { privacy, info, referredBy } = content;
  if (!privacy) return content;
  return {
    ...content,
    assertedIdentity: undefined,
    referredBy: referredBy && anonymous,
    referredByText: undefined,
    info: info && {
      ...info,
      callingUser: info.callingUser && anonymous,
      calledParty: info.calledParty && anonymous,
      originatedBy: info.originatedBy && anonymous,
      organisation: undefined,
      clientId: undefined,
      unknown: undefined,
      extensions: undefined,
    },
  };
}
