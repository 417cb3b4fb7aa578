import type { User } from '../../shared/actor/directory.ts';
import type { Right } from '../../shared/actor/rights.ts';
import type { Table, Turn } from '../../shared/actor/turn.ts';
import type { Address } from '../../shared/messages/address.ts';
import type { Invitation, LegEvent, Refusal, ReleaseCause } from '../../shared/messages/leg.ts';
import { maxConsoleCalls } from '../../shared/messages/units.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { dialects } from '../../shared/sip-content/dialect.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { inviteDialogs } from '../dialog/invite-dialog.ts';
import { sendSip } from '../dialog/send-sip.ts';
import { sendOnLeg } from '../leg/leg.ts';
import { indicatedPriority } from '../policy/priority.ts';
import { refusal, refuseWith } from '../procedure/refusals.ts';
import { tellGroup } from './affiliation.ts';
import { type Client, clients } from './client.ts';
import { noteLeftCall } from './missed-calls.ts';

/** The user's leg of a call, between the controlling function and a client. */
export interface Call {
  readonly leg: string;
  readonly user: Identity;
  controller: Address;
  /** Absent in a private call. */
  readonly group?: Identity;
  /** The other user of a private call. */
  readonly peer?: Identity;
  /** The user's rights that the call was admitted by. It ends if one is taken away. */
  readonly rights?: readonly Right[];
  /** `invited` until a client has accepted; `calling` until the controlling function has. */
  phase: 'calling' | 'invited' | 'connected';
  /** Several only while more than one client is invited. */
  forks: readonly Fork[];
  /** The best reason that an invited client has given so far. */
  refusal?: Refusal;
  /** The group affiliates the client if it takes this call. */
  affiliates?: boolean;
  /** The client has restarted since. If it has forgotten the call, it is invited afresh. */
  inDoubt?: boolean;
}

/** The way to one client: the tag of a dialog, or a pre-established session. */
export interface Fork {
  readonly client: string;
  readonly inviteDialog?: string;
  readonly session?: Address;
}

export const calls = (turn: Turn): Table<Call> => turn.table<Call>('calls');

/** Emergencies and imminent perils go past `maxCalls`, by this many. */
const priorityAllowance = 8;

/** N6. A call counts once, however many of the user's clients are in it. */
export function hasCallsLeft(turn: Turn, user: User, controller: Address, { info }: SipContent): boolean {
  if (calls(turn).size < user.maxCalls) return true;
  const hasConsole = clients(turn)
    .rows()
    .some(({ isConsole }) => isConsole);
  const limit =
    Math.max(user.maxCalls, hasConsole ? maxConsoleCalls : 0) +
    (indicatedPriority(info) === 'normal' ? 0 : priorityAllowance);
  const all = calls(turn).rows();
  const controllers = new Set([controller, ...all.map((call) => call.controller)]);
  return controllers.size <= limit && all.length < limit * turn.config.calls.maxClients;
}

export function tooManyCalls(turn: Turn, inGroup: boolean): Refusal {
  const { tooManyGroupCalls, tooManyPrivateCalls } = dialects[turn.config.dialect];
  return refuseWith(486, inGroup ? tooManyGroupCalls : tooManyPrivateCalls);
}

export function tellClient(turn: Turn, call: Call, fork: Fork, event: Exclude<LegEvent, Invitation>): void {
  const inviteDialog = fork.inviteDialog === undefined ? undefined : inviteDialogs(turn).get(fork.inviteDialog);
  if (inviteDialog) sendSip(turn, inviteDialog, event);
  else if (fork.session) sendOnLeg(turn, fork.session, call.leg, event);
}

export function tellController(turn: Turn, call: Call, event: LegEvent): void {
  sendOnLeg(turn, call.controller, call.leg, event);
}

/** An implicit affiliation that came to nothing is rolled back, also if the group's answer crossed the client's CANCEL. */
export function forgetCall(turn: Turn, call: Call): void {
  calls(turn).delete(call.leg);
  if (call.phase === 'invited') turn.clearTimer('assume', call.leg);
  if (call.affiliates && call.group) tellGroup(turn, call.user, call.group);
}

/** A client is out of the call. The controlling function hears of it once no client is left. */
export function loseFork(turn: Turn, call: Call, lost: Fork, ending: LegEvent): void {
  call.forks = call.forks.filter(({ client }) => client !== lost.client);
  if (call.group) noteLeftCall(turn, lost.client, call.group, ending);
  if (call.phase === 'invited') {
    const { status, content } = ending.kind === 'refuse' ? ending : refusal.unanswered;
    // A reason that the user gave says more than a timeout at another of its clients.
    const isDeliberate = status === 486 || status >= 600 || content?.warnings?.[0]?.number !== undefined;
    if (isDeliberate || !call.refusal) call.refusal = { status, content: { warnings: content?.warnings } };
  }
  if (call.forks.length > 0) return;
  tellController(turn, call, call.refusal && call.phase === 'invited' ? { kind: 'refuse', ...call.refusal } : ending);
  forgetCall(turn, call);
}

/** Takes one client out of a call, from our side. */
export function releaseFork(turn: Turn, call: Call, fork: Fork, cause: ReleaseCause): void {
  tellClient(turn, call, fork, { kind: 'release', cause });
  loseFork(turn, call, fork, { kind: 'release', cause });
}

export function endCallsOf(turn: Turn, client: Client): void {
  for (const call of calls(turn).rows()) {
    const fork = call.forks.find((one) => one.client === client.key);
    if (fork) releaseFork(turn, call, fork, 'hang-up');
  }
}
