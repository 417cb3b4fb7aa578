import type { Identity } from '../sip/identity.ts';

/** What an event can be searched by, and what decides who may see it. */
export interface EventSubject {
  /** Who acted. */
  readonly user?: Identity;
  /** The other person of a private call, an alarm or a message. */
  readonly callee?: Identity;
  readonly group?: Identity;
  /** The constituents, if `group` is a patch. */
  readonly groups?: readonly Identity[];
  /** The call's id, as in the API. */
  readonly call?: string;
}
