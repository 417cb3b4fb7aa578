import type { Turn } from '../../shared/actor/turn.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { anonymous, type Identity } from '../../shared/sip/identity.ts';
import type { Session } from '../session/session.ts';
import { raisers } from './emergency-state.ts';
import { describeState } from './notices.ts';
import { policy } from './policy.ts';

/** A call that somebody else starts during an emergency must not pass off its caller's place as the emergency's. */
export function attributeEmergency(turn: Turn, caller: Identity, invitation?: SipContent): SipContent | undefined {
  const own = raisers(turn).find(({ user }) => user === caller);
  const latest = raisers(turn).at(-1);
  if (!latest) return invitation;
  const originatedBy = own ? undefined : latest.privacy ? anonymous : latest.user;
  return { ...invitation, location: own?.location, info: { ...invitation?.info, originatedBy } };
}

/** Whoever is invited from now on is told of the latest person in distress or, once there is none, of the caller again. */
export function refreshInvitation(turn: Turn, call: Session): void {
  const rules = policy.get(turn);
  const latest = raisers(turn).at(-1);
  if (!rules || !(latest ?? rules.caller)) return;
  const { privacy, referredBy, info } = call.invitation;
  rules.caller ??= { privacy, referredBy, info: { callingUser: info?.callingUser, organisation: info?.organisation } };
  const shown: SipContent = latest ? { ...describeState(turn, latest), referredBy: latest.user } : rules.caller;
  const { callingUser, organisation, alert } = shown.info ?? {};
  call.invitation = {
    ...call.invitation,
    ...{ privacy: shown.privacy, referredBy: shown.referredBy, location: shown.location },
    info: { ...info, callingUser, organisation, alert, originatedBy: undefined },
  };
}
