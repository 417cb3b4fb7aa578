import type { User } from '../../shared/actor/directory.ts';
import { may } from '../../shared/actor/rights.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { type Address, kindOf } from '../../shared/messages/address.ts';
import type { Invitation } from '../../shared/messages/leg.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { openDialog } from '../dialog/outgoing.ts';
import { sendOnLeg } from '../leg/leg.ts';
import { hasRoomFor, indicatedPriority } from '../policy/priority.ts';
import { serviceIdentity } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { type Call, calls, type Fork, hasCallsLeft, loseFork, tellController, tooManyCalls } from './call.ts';
import { authorisedClients, type Client, clients } from './client.ts';
import { fromController } from './forwarding.ts';
import { joinedGroups } from './patched-calls.ts';
import { applyPrivacy } from './privacy.ts';
import { idleSessionOf } from './sessions.ts';

export const terminate = procedure(
  '24.379 10.1.1.3.2',
  (turn, step: Steps, leg: string, controller: Address, invitation: Invitation): void => {
    const { content, caller } = invitation;
    const group = content.info?.callingGroup;
    const user = turn.directory.user(invitation.target);
    // A call of this system was admitted when it began: to refuse its members would waste that work.
    step.require('1 resources', kindOf(controller) !== 'relay' || hasRoomFor(turn, content), refusal.congested);
    step.require('2 isfocus', content.contact?.focus, refusal.notFocus);
    step.require('the user exists', user && !user.disabled, refusal.noSuchUser);

    const all = authorisedClients(turn);
    const members = group ? clientsInGroup(all, invitation) : [];
    const named = invitation.client === undefined ? all : all.filter(({ key }) => key === invitation.client);
    const reachable = members.length > 0 ? members : named;
    step.require('service settings', reachable.length > 0, refusal.noServiceSettings);
    // A partner that invites to a group which the user has not affiliated to is no better than a private caller.
    if (members.length === 0) {
      step.require('may be called', may(user, 'receive-private-call'), refusal.mayNotBeCalled);
      step.require('by this caller', user.callers?.includes(caller) ?? true, refusal.callerBarred);
    }
    const free = group ? reachable.filter((client) => !isInCall(turn, client, controller, group)) : reachable;
    step.require('not in this call already', free.length > 0, refusal.alreadyInCall);
    const isForConsole =
      indicatedPriority(content.info) !== 'normal' && group && free.every(({ consoleGroups }) => consoleGroups);
    step.require(
      'simultaneous calls',
      isForConsole || hasCallsLeft(turn, user, controller, content),
      tooManyCalls(turn, !!group),
    );

    const admittedBy = members.length === 0 && {
      peer: group ? undefined : caller,
      rights: ['receive-private-call'] as const,
    };
    const call = calls(turn).set(leg, {
      leg,
      user: user.id,
      controller,
      group,
      ...admittedBy,
      phase: 'invited',
      forks: [],
    });
    const offers = free.map((client) => ({ client, offer: offerFor(user, client, invitation) }));
    call.forks = offers.map(({ client, offer }) =>
      step.run(offer.automatic ? '3 automatic commencement' : '4 manual commencement', () =>
        inviteClient(turn, leg, user, client, offer),
      ),
    );
    if (offers.some(({ offer }) => offer.automatic)) turn.setTimer('assume', turn.config.calls.unconfirmedAfter, leg);
    // If the controlling function dies before it has stored the call, its successor answers this with a release.
    else if (['group', 'private-call'].includes(kindOf(controller)))
      tellController(turn, call, { kind: 'inform', content: {} });
  },
);

function clientsInGroup(all: Client[], { client, content: { info } }: Invitation): Client[] {
  if (client !== undefined) return all.filter(({ key }) => key === client);
  return all.filter(({ groups }) => [info?.callingGroup, info?.associatedGroup].some((id) => id && id in groups));
}

/** A member of two constituents of a temporary group can be reached through each, and is invited once. */
function isInCall(turn: Turn, client: Client, controller: Address, group: Identity): boolean {
  return calls(turn)
    .rows()
    .filter(({ forks }) => forks.some((fork) => fork.client === client.key))
    .some((call) => {
      if (call.controller !== controller || call.phase === 'calling')
        return call.group !== undefined && joinedGroups(turn, group).includes(call.group);
      // A controlling function has one leg to a client, so it has forgotten this one.
      fromController(turn, call, controller, { kind: 'release', cause: 'lost' });
      return false;
    });
}

/** Answer-Mode goes on unmodified. Where the caller gave none, the client's own setting stands in it. */
function offerFor(user: User, client: Client, invitation: Invitation): Invitation {
  const { answerMode, privAnswerMode } = invitation.content;
  const setting = client.answerMode ?? user.answerMode;
  const automatic = (privAnswerMode ?? answerMode ?? setting) === 'auto';
  const { info, ...visible } = applyPrivacy(invitation.content);
  const content = {
    ...{},
    ...visible,
    // The MCOP client shows neither the caller nor the emergency of a private call that names no called party.
    info: info && !info.callingGroup ? { ...{}, ...info, calledParty: user.id } : info,
    answerMode: answerMode ?? (privAnswerMode ? undefined : setting),
  };
  return { ...{}, ...invitation, client: client.key, automatic, content };
}

function inviteClient(turn: Turn, leg: string, user: User, client: Client, offer: Invitation): Fork {
  const session = idleSessionOf(turn, client.key);
  if (!session) return inviteOnDemand(turn, leg, user, client, offer);
  sendOnLeg(turn, session, leg, offer);
  return { client: client.key, session };
}

function inviteOnDemand(turn: Turn, leg: string, user: User, client: Client, { content }: Invitation): Fork {
  const from = content.info?.callingGroup ?? content.info?.callingUser ?? serviceIdentity(turn.config.domain);
  const dialling = { leg, destination: client, from, to: user.sipId, user: user.id };
  const inviteDialog = openDialog(turn, { ...{}, ...dialling, content: { ...{}, ...content, maxForwards: undefined } });
  return { client: client.key, inviteDialog: inviteDialog.dialog.localTag };
}

/** The pre-established session turned out to be in use, or gone. */
export function fallBack(turn: Turn, call: Call, offer: Invitation): void {
  const fork = call.forks.find(({ client }) => client === offer.client);
  const client = fork && clients(turn).get(fork.client);
  const user = turn.directory.user(call.user);
  if (!fork) return;
  if (!client || !user) return loseFork(turn, call, fork, { kind: 'refuse', ...refusal.noServiceSettings });
  const onDemand = inviteOnDemand(turn, call.leg, user, client, offer);
  call.forks = call.forks.map((other) => (other === fork ? onDemand : other));
}

/** RFC 4964: a client that answers automatically is slow to, so the caller may start without it. */
export const assumeAnswer = procedure('24.379 6.3.2.2.5', (turn, step: Steps, call: Call): void => {
  step.run('183 Unconfirmed', () =>
    tellController(turn, call, { kind: 'progress', status: 183, content: { answerState: 'unconfirmed' } }),
  );
});
