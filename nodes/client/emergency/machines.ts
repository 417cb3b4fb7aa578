import type { McpttInfo } from '../../../shared/bodies/documents.ts';
import type { Priority } from '../api/priority.ts';

/** The part of mcptt-info that moves these machines. Absent and false differ. */
export type Indications = Pick<McpttInfo, 'emergency' | 'alert' | 'imminentPeril'>;

type Progress = 'in-progress' | 'cancel-pending' | 'confirm-pending';
type CallState = 'capable' | 'requested' | 'granted';

/** The machines of TS 24.379 annex G for one group, or for private calls with one user. */
export interface Machines {
  /** MEG, or MEPP. */
  readonly emergency: 'no-emergency' | Progress;
  /** MEGC, or MEPC. */
  readonly emergencyCall: CallState;
  /** MIG. */
  readonly imminentPeril: 'no-imminent-peril' | Progress;
  /** MIGC. */
  readonly imminentPerilCall: CallState;
  /** MEA, or MPEA. */
  readonly alert:
    'no-alert' | 'emergency-alert-confirm-pending' | 'emergency-alert-initiated' | 'emergency-alert-cancel-pending';
}

const noEmergency = { emergency: 'no-emergency', emergencyCall: 'capable' } as const;
const noPeril = { imminentPeril: 'no-imminent-peril', imminentPerilCall: 'capable' } as const;

export const initialStates: Machines = { ...noEmergency, ...noPeril, alert: 'no-alert' };

/** A request leaves: 6.2.8.1.1, 6.2.8.1.3, 6.2.8.1.9 and 6.2.8.1.11; for private calls 6.2.8.3.2 and 6.2.8.3.6. */
export function sent(before: Machines, { emergency, imminentPeril, alert }: Indications): Machines {
  const states = { ...before };
  if (emergency === true) {
    states.emergencyCall = 'requested';
    if (before.emergency !== 'in-progress') states.emergency = 'confirm-pending';
  }
  if (emergency === false) states.emergency = 'cancel-pending';
  if (imminentPeril === true) {
    states.imminentPerilCall = 'requested';
    if (before.imminentPeril !== 'in-progress') states.imminentPeril = 'confirm-pending';
  }
  if (imminentPeril === false) states.imminentPeril = 'cancel-pending';
  if (alert === true) states.alert = 'emergency-alert-confirm-pending';
  // Beside emergency-ind true, alert-ind false only says that no alert goes with the call.
  if (alert === false && emergency !== true) states.alert = 'emergency-alert-cancel-pending';
  return states;
}

/** A 2xx: 6.2.8.1.4 and 6.2.8.3.4. With warning 149, an INFO will say what became of the alert or imminent peril. */
export function accepted(before: Machines, asked: Indications, infoPending: boolean): Machines {
  let states = before;
  if (asked.emergency === true) states = { ...states, ...noPeril, emergency: 'in-progress', emergencyCall: 'granted' };
  if (asked.emergency === false) states = { ...states, ...noEmergency };
  if (infoPending) return states;
  if (asked.imminentPeril === true) states = { ...states, imminentPeril: 'in-progress', imminentPerilCall: 'granted' };
  if (asked.imminentPeril === false) states = { ...states, ...noPeril };
  return settleAlert(states, states.alert === 'emergency-alert-confirm-pending');
}

/** A 4xx, 5xx or 6xx: 6.2.8.1.5 and 6.2.8.3.5. `earlier` is how things stood before the request. */
export function refused(before: Machines, asked: Indications, earlier: Machines): Machines {
  const states = { ...before };
  if (asked.emergency === true) states.emergencyCall = 'capable';
  if (asked.imminentPeril === true) states.imminentPerilCall = 'capable';
  if (isPending(before.emergency)) states.emergency = earlier.emergency;
  if (isPending(before.imminentPeril)) states.imminentPeril = earlier.imminentPeril;
  if (isPending(before.alert)) states.alert = earlier.alert;
  return states;
}

/** The server says how the group or pair stands, in an INVITE, re-INVITE, MESSAGE or refusal. */
export function reported(before: Machines, { emergency, imminentPeril }: Indications): Machines {
  let states = before;
  if (imminentPeril === true) states = { ...states, imminentPeril: 'in-progress' };
  if (imminentPeril === false) states = { ...states, ...noPeril };
  if (emergency === true) states = { ...states, ...noPeril, emergency: 'in-progress' };
  if (emergency === false) states = { ...states, ...noEmergency };
  return states;
}

/** The INFO that follows warning 149: 6.2.8.1.13 and 6.2.8.3.7. */
export function informed(before: Machines, info: Indications): Machines {
  const states = reported(before, info);
  return info.alert === undefined ? states : settleAlert(states, info.alert);
}

/** The user's own call is over; a group's emergency outlives it. */
export function callEnded(before: Machines): Machines {
  return { ...before, ...noPeril, emergencyCall: 'capable' };
}

function settleAlert(states: Machines, raised: boolean): Machines {
  return isPending(states.alert) ? { ...states, alert: raised ? 'emergency-alert-initiated' : 'no-alert' } : states;
}

function isPending(state: string): boolean {
  return state.endsWith('-pending');
}

/** Which Resource-Priority a request carries: 6.2.8.1.2, 6.2.8.1.12 and 6.2.8.3.3. A cancellation carries the normal one. */
export function priorityOf({ emergency, imminentPeril }: Machines): Priority {
  if (emergency === 'in-progress' || emergency === 'confirm-pending') return 'emergency';
  return imminentPeril === 'in-progress' || imminentPeril === 'confirm-pending' ? 'imminent-peril' : 'normal';
}

/** The priority that the server has confirmed. */
export function standingPriority({ emergency, imminentPeril }: Machines): Priority {
  if (emergency === 'in-progress' || emergency === 'cancel-pending') return 'emergency';
  return imminentPeril === 'in-progress' || imminentPeril === 'cancel-pending' ? 'imminent-peril' : 'normal';
}

const callStateNames = {
  group: { capable: 'emergency-gc-capable', requested: 'emergency-call-requested', granted: 'emergency-call-granted' },
  private: { capable: 'emergency-pc-capable', requested: 'emergency-pc-requested', granted: 'emergency-pc-granted' },
  peril: {
    capable: 'imminent-peril-gc-capable',
    requested: 'imminent-peril-call-requested',
    granted: 'imminent-peril-call-granted',
  },
} as const;

/** The machines, under the specification's state names. */
export interface EmergencyStates extends Omit<Machines, 'emergencyCall' | 'imminentPerilCall'> {
  /** MEGC, or MEPC. */
  readonly emergencyCall: (typeof callStateNames)['group' | 'private'][CallState];
  /** MIGC. */
  readonly imminentPerilCall: (typeof callStateNames)['peril'][CallState];
}

export function named(states: Machines, kind: 'group' | 'private'): EmergencyStates {
  return {
    ...states,
    emergencyCall: callStateNames[kind][states.emergencyCall],
    imminentPerilCall: callStateNames.peril[states.imminentPerilCall],
  };
}
