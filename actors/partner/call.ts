import type { Table, Turn } from '../../shared/cluster/turn.ts';
import { type Address, addressOf } from '../../shared/messages/address.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { Invitation, LegMessage } from '../../shared/messages/leg.ts';
import type { Signal } from '../../shared/signal/signal.ts';
import { domainOf, type Identity, toIdentity } from '../../shared/sip/identity.ts';
import { endsLeg, newLegId, releaseUnknownLeg, sendOnLeg } from '../clause/leg.ts';
import { attempt, procedure, type Steps } from '../clause/procedure.ts';
import { refusal } from '../clause/refusals.ts';
import { isService, partnerOf, serviceIdentity, sessionNamedBy } from '../clause/whereabouts.ts';
import { receive } from '../line/incoming.ts';
import { type Heard, lines } from '../line/line.ts';
import { dial } from '../line/outgoing.ts';
import { intervalTooShort } from '../line/session-timer.ts';
import { speak } from '../line/speak.ts';
import { destinationOf } from './border.ts';

/** A leg that goes on to the partner as a dialog. */
interface Crossing {
  readonly tag: string;
  peer: Address;
}

const crossings = (turn: Turn): Table<Crossing> => turn.table<Crossing>('crossings');

export function onLeg(turn: Turn, message: LegMessage): void {
  const { leg, from, event } = message;
  const crossing = crossings(turn).get(leg);
  if (event.kind === 'invite') {
    const refused = crossing ? undefined : attempt(() => invitePartner(turn, leg, from, event));
    return refused && sendOnLeg(turn, from, leg, { kind: 'refuse', ...refused });
  }
  const line = crossing && lines(turn).get(crossing.tag);
  if (!crossing || !line) return releaseUnknownLeg(turn, message);
  crossing.peer = from;
  speak(turn, line, event);
  if (endsLeg(event)) crossings(turn).delete(leg);
}

export function onHeard(turn: Turn, heard: Heard | undefined): void {
  const crossing = heard && crossings(turn).get(heard.line.leg);
  if (!heard || !crossing) return;
  sendOnLeg(turn, crossing.peer, heard.line.leg, heard.event);
  if (endsLeg(heard.event)) crossings(turn).delete(heard.line.leg);
}

const invitePartner = procedure(
  '24.379 10.1.1.4.1.2',
  (turn, step: Steps, leg: string, peer: Address, { target, signal }: Invitation): void => {
    const partner = partnerOf(turn, target);
    const maxForwards = (signal.maxForwards ?? 70) - 1;
    step.require('the partner is configured', partner, refusal.noControllingFunction);
    step.require('hops left', maxForwards > 0, refusal.tooManyHops);
    const destination = destinationOf(partner);
    const from = serviceIdentity(turn.config.domain);
    const { assertedIdentity = from } = signal;
    const line = step.run("INVITE to the partner's service identity", () =>
      dial(turn, {
        ...{ leg, destination, from, to: destination.target },
        signal: {
          ...signal,
          maxForwards,
          // A user's SIP identity may be of another domain, which the partner would not let us assert.
          assertedIdentity: domainOf(assertedIdentity) === turn.config.domain ? assertedIdentity : from,
          info: { ...signal.info, requestUri: target },
        },
      }),
    );
    crossings(turn).set(leg, { tag: line.dialog.localTag, peer });
  },
);

/**
 * A partner's participating function calls one of our groups for its user, or its controlling function invites one of
 * our users or groups. Only in a call of its own group may it name a caller of another domain.
 */
export const invitedByPartner = procedure(
  '24.379 6.3.1.1 from a partner',
  (turn, step: Steps, partner: string, request: SipRequest): void => {
    const { uri, signal, transaction } = request;
    const { info, contact } = signal;
    const isTheirs = (id: Identity | undefined): boolean => id !== undefined && domainOf(id) === partner;
    const session = sessionNamedBy(turn, uri);
    const addressed = session || isService(turn, uri) ? undefined : toIdentity(uri);
    const target = info?.requestUri ?? toIdentity(signal.recipients?.[0]?.uri) ?? addressed;
    const caller = info?.callingUser ?? signal.assertedIdentity ?? request.sender;
    step.require('called party', target, refusal.noCalledParty);
    step.require('of this system', !partnerOf(turn, target), refusal.noTransit);
    const tooShort = intervalTooShort(turn, signal);
    if (tooShort) step.refuse('session interval', tooShort);

    const isPrivate = info?.sessionType === 'private' || info?.sessionType === 'first-to-answer';
    const toUser = isPrivate || turn.directory.user(target) !== undefined;
    const group = !isPrivate && (toUser || contact?.focus) ? info?.callingGroup : undefined;
    const isVouched = group ? isTheirs(group) || (toUser && isTheirs(info?.associatedGroup)) : isTheirs(caller);
    step.require("an identity of the partner's", caller && isVouched, refusal.foreignIdentity);
    const peer = toUser ? turn.spawn('relay') : addressOf('group', target);
    if (session) step.require('the session exists', session.actor === peer, refusal.noSuchCall);

    const line = receive(turn, request, newLegId(turn, group ?? caller));
    crossings(turn).set(line.leg, { tag: line.dialog.localTag, peer });
    step.run(toUser ? 'to the participating function' : 'to the group', () =>
      sendOnLeg(turn, peer, line.leg, {
        kind: 'invite',
        ...{ target, caller, partner, rejoin: session?.token, origin: { source: transaction.flow.address } },
        signal: {
          ...withoutPrivilege(signal),
          assertedIdentity: isTheirs(signal.assertedIdentity) ? signal.assertedIdentity : undefined,
          referredBy: group || isTheirs(signal.referredBy) ? signal.referredBy : undefined,
          info: { ...info, callingUser: caller, callingGroup: group },
        },
      }),
    );
  },
);

/** A partner's users have no privilege here: to force an answer becomes to ask for one. */
function withoutPrivilege(signal: Signal): Signal {
  return signal.privAnswerMode === 'auto' ? { ...signal, privAnswerMode: undefined, answerMode: 'auto' } : signal;
}
