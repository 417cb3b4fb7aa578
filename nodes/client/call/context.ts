import type { Location } from '../../../shared/bodies/documents.ts';
import type { ClientError } from '../api/errors.ts';
import type { EmergencyContext } from '../emergency/context.ts';
import type { GroupKeys } from '../security/group-keys.ts';
import type { Keyring } from '../security/keyring.ts';

/** What the procedures of one client share. `ClientContext` is this with the class of its calls filled in. */
export interface Context<Call> extends EmergencyContext {
  readonly calls: Set<Call>;
  /** Rejects if the client was given no keys. */
  keyring(): Promise<Keyring>;
  /** Absent if the client was given no keys. */
  readonly groupKeys?: GroupKeys;
  /** The policy for a call that names no answer mode. */
  answerMode(): 'auto' | 'manual';
  /** The user's position, if it is recent and is being shared. */
  location(): Location | undefined;
  announce(call: Call): void;
  warn(error: ClientError): void;
}
