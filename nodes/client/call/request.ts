import type { SessionType } from '../../../shared/bodies/documents.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { checkChoice, checkFloorPriority, checkLocation, invalid, readIdentity } from '../api/options.ts';
import type { CallOptions, GroupCallOptions, PrivateCallOptions } from './call.ts';

/** What the user asks for, checked. */
export interface CallRequest extends Omit<GroupCallOptions, 'type'>, PrivateCallOptions {
  readonly type: SessionType;
  readonly group?: Identity;
  readonly callees: readonly Identity[];
  /** The session identity of a call to rejoin. */
  readonly session?: string;
}

export function groupRequest(group: string | undefined, options: GroupCallOptions): CallRequest {
  const { type = 'prearranged', broadcast } = options;
  checkChoice('type', type, ['prearranged', 'chat']);
  if (broadcast && type === 'chat') invalid('type', 'prearranged, for a broadcast', type);
  // A broadcast is its caller's one talk burst.
  const press = options.press ?? broadcast;
  return { ...common(options, true), type, group: readIdentity('group', group), callees: [], broadcast, press };
}

export function privateRequest(user: string, options: PrivateCallOptions): CallRequest {
  const { floorControl, answerMode, anonymize } = options;
  checkChoice('answerMode', answerMode, ['auto', 'manual', 'forced']);
  const callees = [readIdentity('user', user)];
  const press = floorControl !== false && options.press;
  return { ...common(options, false), type: 'private', callees, floorControl, answerMode, anonymize, press };
}

export function firstToAnswerRequest(users: readonly string[], options: CallOptions): CallRequest {
  if (!Array.isArray(users) || users.length === 0) invalid('users', 'a list of at least one user', users);
  const callees = [...new Set(users.map((user: string) => readIdentity('users', user)))];
  return { ...common(options, false), type: 'first-to-answer', callees };
}

function common(options: CallOptions, toGroup: boolean): CallOptions {
  const { priority, alert, location, privacy, press, floorPriority, onDemand, signal, onProgress, encrypted } = options;
  checkChoice('priority', priority, toGroup ? ['normal', 'imminent-peril', 'emergency'] : ['normal', 'emergency']);
  checkFloorPriority(floorPriority);
  checkLocation(location);
  return { priority, alert, location, privacy, press, floorPriority, onDemand, signal, onProgress, encrypted };
}
