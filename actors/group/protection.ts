// A call stays as encrypted or as clear as it began, so it ends when its group no longer talks that way.
import { isEncrypted, talksEncrypted } from '../../shared/actor/encryption.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { ConstituentState } from '../../shared/messages/group.ts';
import type { DirectoryChanged } from '../../shared/messages/operator.ts';
import { cell } from '../procedure/cell.ts';
import { refusal } from '../procedure/refusals.ts';
import { session } from '../session/session.ts';
import { constituentCalls } from './constituents.ts';
import { endCall } from './end.ts';

/** The call that is under a key of ours. Clients may also encrypt a call in a clear group, under a key of their own. */
const keyedCall = cell<{ readonly id: string }>('keyed-call');

/** At the end of each turn. */
export function noteKeyedCall(turn: Turn): void {
  const call = session.get(turn);
  const known = keyedCall.get(turn);
  if (known?.id === call?.id) return;
  if (call?.group && call.rules.encrypted && talksEncrypted(turn.directory, call.group))
    keyedCall.set(turn, { id: call.id });
  else if (known) keyedCall.clear(turn);
}

/** Before the rest of a directory change is handled. */
export function reviewProtection(turn: Turn, { id, revision }: DirectoryChanged): void {
  if (!turn.directory.group(id)) return;
  const wanted = talksEncrypted(turn.directory, id);
  const call = session.get(turn);
  const endsClear = !!call && wanted && !call.rules.encrypted;
  const endsKeyed = !!call && !wanted && keyedCall.get(turn)?.id === call.id;
  // A change to one group of a patch is announced to the patch, and not to its other groups.
  for (const { id: constituent, call: own } of constituentCalls(turn).rows()) {
    if (own ? !!own.encrypted === wanted : !endsClear && !endsKeyed) continue;
    constituentCalls(turn).set(constituent, { id: constituent });
    turn.send(addressOf('group', constituent), { type: 'directory-changed', id: constituent, revision });
  }
  if (endsClear) endCall(turn, call, { cause: 'not-allowed', refusal: refusal.groupIsEncrypted });
  if (endsKeyed) endCall(turn, call, { cause: 'not-allowed', refusal: refusal.groupKeyWithdrawn });
}

/** An encrypted patch must not carry a constituent's clear call to its other groups, in the moment before that call ends. */
export function withoutClearCall(turn: Turn, state: ConstituentState): ConstituentState {
  const isClear = state.call && !state.call.encrypted;
  return isClear && isEncrypted(turn.directory, state.group) ? { ...state, call: undefined } : state;
}
