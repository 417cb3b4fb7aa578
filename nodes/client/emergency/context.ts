import type { Location } from '../../../shared/bodies/documents.ts';
import type { Settings } from '../api/options.ts';
import type { Registration } from '../sip/registration.ts';
import type { Emergencies } from './emergencies.ts';

/** Another user's emergency alert, or its end. */
export interface Alert {
  /** Absent if the alert came with a private call. */
  readonly group?: string;
  /** Absent under privacy. */
  readonly user?: string;
  readonly raised: boolean;
  readonly location?: Location;
}

/** What the emergency procedures need of the client. */
export interface EmergencyContext {
  readonly settings: Settings;
  readonly registration: Registration;
  readonly emergencies: Emergencies;
  alerted(alert: Alert): void;
}
