import type { Turn } from '../../shared/actor/turn.ts';
import { type Address, kindOf } from '../../shared/messages/address.ts';
import type { Acceptance, Invitation, LegEvent, Modify } from '../../shared/messages/leg.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { noteChangeRequest } from '../distress/attempts.ts';
import { endsLeg } from '../leg/leg.ts';
import { attempt } from '../procedure/procedure.ts';
import { adoptAffiliation, renewAffiliations } from './affiliation.ts';
import { assertIdentity, checkForPartner } from './asserted-identity.ts';
import { type Call, forgetCall, type Fork, loseFork, tellClient, tellController } from './call.ts';
import { clients } from './client.ts';
import { leaveDuplicates } from './patched-calls.ts';
import { applyPrivacy } from './privacy.ts';

/** Passes on what the controlling function says. A call that was put through to another group has a new one. */
export function fromController(turn: Turn, call: Call, from: Address, event: Exclude<LegEvent, Invitation>): void {
  call.controller = from;
  const said =
    event.content?.privacy || event.content?.info
      ? { ...{}, ...event, content: forClient(call, event.content) }
      : event;
  for (const fork of call.forks) tellClient(turn, call, fork, said);
  if (endsLeg(event)) return forgetCall(turn, call);
  if (event.kind !== 'accept') return;
  const [fork] = call.forks;
  if (fork && call.group && call.affiliates) adoptAffiliation(turn, fork.client, call.group);
  call.phase = 'connected';
  call.affiliates = undefined;
  leaveDuplicates(turn, call);
}

/** A patch's call keeps the name of the group that the client knows it by. */
function forClient({ group }: Call, content: SipContent): SipContent {
  const { info } = content;
  return applyPrivacy(group && info?.callingGroup ? { ...content, info: { ...info, callingGroup: group } } : content);
}

/** Passes on what a client says, as far as it is the client's to say. */
export function fromClient(turn: Turn, call: Call, fork: Fork, event: Exclude<LegEvent, Invitation>): void {
  switch (event.kind) {
    case 'progress':
      if (event.origin) return call.phase === 'connected' ? tellController(turn, call, event) : undefined;
      if (call.phase !== 'invited') return;
      turn.clearTimer('assume', call.leg);
      return tellController(turn, call, { ...event, content: { answerState: event.content.answerState } });
    case 'accept':
      return accepted(turn, call, fork, event);
    case 'refuse':
      return loseFork(turn, call, fork, event);
    case 'release': {
      loseFork(turn, call, fork, { kind: 'release', cause: event.cause });
      const client = call.inDoubt && event.cause === 'lost' ? clients(turn).get(fork.client) : undefined;
      return client && renewAffiliations(turn, client, true);
    }
    case 'modify':
      return modify(turn, call, fork, event);
    case 'modified':
      call.inDoubt = undefined;
      return tellController(turn, call, { ...event, content: { sdp: event.content.sdp } });
    case 'inform':
      // Only servers have something to say in an INFO.
      return;
  }
}

function accepted(turn: Turn, call: Call, fork: Fork, { content, origin }: Acceptance): void {
  const answeredElsewhere = { kind: 'release', cause: 'not-selected' } as const;
  for (const other of call.forks) if (other.client !== fork.client) tellClient(turn, call, other, answeredElsewhere);
  turn.clearTimer('assume', call.leg);
  Object.assign(call, { phase: 'connected', forks: [fork], refusal: undefined });
  const { sdp, privacy } = content;
  tellController(turn, call, { kind: 'accept', origin, content: { sdp, privacy, answerState: 'confirmed' } });
}

function modify(turn: Turn, call: Call, fork: Fork, event: Modify): void {
  const user = turn.directory.user(call.user);
  if (!user) return;
  noteChangeRequest(turn, user.id, { group: call.group, callee: call.peer }, event.content);
  const refused = attempt(() => {
    const content = assertIdentity(user, event.content);
    const isRelayed = kindOf(call.controller) === 'relay';
    const info = isRelayed ? checkForPartner(turn, user, content.info, call.group !== undefined) : content.info;
    tellController(turn, call, { ...event, content: { ...content, info } });
  });
  if (refused)
    tellClient(turn, call, fork, { kind: 'modified', status: refused.status, content: refused.content ?? {} });
}
