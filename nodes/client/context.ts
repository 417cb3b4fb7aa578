import type { Location } from '../../shared/bodies/documents.ts';
import type { CallControl } from './call/control.ts';
import type { Emergencies } from './emergency/emergencies.ts';
import type { ClientError } from './errors.ts';
import type { Settings } from './options.ts';
import type { Registration } from './registration.ts';
import type { Keyring } from './security/keyring.ts';

/** Another user's emergency alert, or its end. */
export interface Alert {
  /** Absent if the alert came with a private call. */
  readonly group?: string;
  /** Absent under privacy. */
  readonly user?: string;
  readonly raised: boolean;
  readonly location?: Location;
}

/** What the procedures of one client share. */
export interface ClientContext {
  readonly settings: Settings;
  readonly registration: Registration;
  readonly emergencies: Emergencies;
  readonly calls: Set<CallControl>;
  /** Rejects if the client was given no keys. */
  keyring(): Promise<Keyring>;
  /** The policy for a call that names no answer mode. */
  answerMode(): 'auto' | 'manual';
  announce(call: CallControl): void;
  alerted(alert: Alert): void;
  warn(error: ClientError): void;
}
