import type { SipContent } from '../../../shared/sip-content/content.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { hasWarning } from '../api/errors.ts';
import {
  accepted,
  callEnded,
  type EmergencyStates,
  type Indications,
  informed,
  initialStates,
  type Machines,
  named,
  refused,
  reported,
  sent,
} from './machines.ts';

const maxRemembered = 1000;
const infoPending = 149;
/** The drafts say in the 200 what the published text says in the INFO. */
const draftAlertRefused = 132;

/** A request that is on its way. Exactly one of these is called. */
export interface Attempt {
  accepted(response: SipContent): void;
  refused(): void;
}

/** The user's own emergency state, and the machines of each group and each user that has any. */
export class Emergencies {
  /** MES. A failed call does not clear it. */
  own = false;
  readonly #machines = new Map<Identity, Machines>();
  /** The subjects that are users, whose states have other names than a group's. */
  readonly #peers = new Set<Identity>();
  readonly #changed: (subject: Identity) => void;

  constructor(changed: (subject: Identity) => void) {
    this.#changed = changed;
  }

  of(subject: Identity): Machines {
    return this.#machines.get(subject) ?? initialStates;
  }

  named(subject: Identity): EmergencyStates {
    return named(this.of(subject), this.#peers.has(subject) ? 'private' : 'group');
  }

  notePeer(user: Identity): void {
    this.#peers.delete(user);
    const [oldest] = this.#peers.add(user);
    if (oldest && this.#peers.size > maxRemembered) this.#peers.delete(oldest);
  }

  attempt(subject: Identity, asked: Indications): Attempt {
    const earlier = this.of(subject);
    const raises = asked.emergency === true || asked.alert === true;
    const cancels = !raises && (asked.emergency === false || asked.alert === false);
    if (raises) this.own = true;
    this.#set(subject, sent(earlier, asked));
    return {
      accepted: (response) => {
        if (cancels) this.own = false;
        const states = hasWarning(response, draftAlertRefused)
          ? informed(this.of(subject), { alert: false })
          : this.of(subject);
        this.#set(subject, accepted(states, asked, hasWarning(response, infoPending)));
      },
      refused: () => this.#set(subject, refused(this.of(subject), asked, earlier)),
    };
  }

  reported(subject: Identity, info: Indications): void {
    this.#set(subject, reported(this.of(subject), info));
  }

  informed(subject: Identity, info: Indications): void {
    this.#set(subject, informed(this.of(subject), info));
  }

  /** Another user or an operator has cancelled our alert, which ends our own emergency too. */
  alertCancelled(subject: Identity): void {
    const [wasOwn, before] = [this.own, this.of(subject)];
    this.own = false;
    for (const one of [subject, ...this.#peers]) this.#set(one, { ...this.of(one), alert: 'no-alert' });
    if (wasOwn && before === this.of(subject)) this.#changed(subject);
  }

  callEnded(subject: Identity): void {
    const states = callEnded(this.of(subject));
    // MEPP is "for this private call" (TR 24.883 111.1.1.2.1.1 step 12), and ends with it.
    this.#set(subject, this.#peers.has(subject) ? reported(states, { emergency: false }) : states);
  }

  #set(subject: Identity, states: Machines): void {
    const names = Object.keys(initialStates) as (keyof Machines)[];
    const before = this.of(subject);
    if (names.every((name) => states[name] === before[name])) return;
    this.#machines.delete(subject);
    if (names.some((name) => states[name] !== initialStates[name])) this.#machines.set(subject, states);
    const [oldest] = this.#machines.keys();
    if (oldest && this.#machines.size > maxRemembered) this.#machines.delete(oldest);
    this.#changed(subject);
  }
}
