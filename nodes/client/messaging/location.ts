import { distanceBetween } from '../../../shared/bodies/coordinates.ts';
import type { Location } from '../../../shared/bodies/documents.ts';
import type { LocationReport } from '../../../shared/bodies/location.ts';
import type { ReportingConfiguration, ReportingRules } from '../../../shared/bodies/location-configuration.ts';
import type { SipContent } from '../../../shared/sip-content/content.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import { ClientError } from '../api/errors.ts';
import { checkLocation, invalid } from '../api/options.ts';
import { type DataContext, inBackground, type LocationSharing, sendMessage } from './context.ts';

/** What a positioning device has measured. */
export interface Fix extends Location {
  /** In metres. */
  readonly accuracy?: number;
  /** Milliseconds since 1970. Absent: it holds until the next `set`, as for a fixed station. */
  readonly measuredAt?: number;
}

export interface OwnLocation {
  /** Show this to the user, who should know when their position is shared. */
  readonly sharing: LocationSharing;
  /** Gives the client its position, which it then reports as the server has configured it to. Undefined stops that. */
  set(fix: Fix | undefined): void;
  /** Reports the position now. */
  report(): Promise<void>;
}

const rulesEvery = (seconds: number): ReportingRules => ({
  minimumInterval: 5,
  periodic: { id: 'periodic', value: seconds },
  distance: { id: 'distance', value: 100 },
});

/** Until a server sends its own. */
const defaultConfiguration: ReportingConfiguration = { normal: rulesEvery(30), emergency: rulesEvery(10) };
/** A floor request or an alert has no field for the age of its position, so an older one is left out of them. */
const freshFor = 30_000;
const longestTimer = 3_600_000;

/** The client's side of location reporting (TS 24.379 13.3). */
export class LocationReporter implements OwnLocation {
  sharing: LocationSharing = { state: 'off' };
  readonly #context: DataContext;
  #configuration = defaultConfiguration;
  /** Reports go to whoever sent the configuration. */
  #server: string | undefined;
  #fix: Fix | undefined;
  #last: { readonly fix: Fix; readonly at: number } | undefined;
  #configured: string | undefined;
  #timer: Timer | undefined;

  constructor(context: DataContext) {
    this.#context = context;
  }

  /** The position, if it is recent and is being shared. */
  get current(): Location | undefined {
    const { latitude, longitude, measuredAt = Infinity } = this.#fix ?? {};
    const isUsable = this.sharing.state !== 'refused' && this.#now() - measuredAt <= freshFor;
    return isUsable && latitude !== undefined && longitude !== undefined ? { latitude, longitude } : undefined;
  }

  set(fix: Fix | undefined): void {
    checkLocation(fix);
    if (fix?.accuracy !== undefined && !(fix.accuracy >= 0)) invalid('accuracy', 'a number of metres', fix.accuracy);
    if (fix?.measuredAt !== undefined && !(fix.measuredAt >= 0 && fix.measuredAt < 2 ** 47))
      invalid('measuredAt', 'milliseconds since 1970', fix.measuredAt);
    const isChange = !fix !== !this.#fix;
    this.#fix = fix && {
      latitude: fix.latitude,
      longitude: fix.longitude,
      accuracy: fix.accuracy,
      measuredAt: fix.measuredAt,
    };
    if (isChange) this.restart();
    else this.review();
  }

  async report(): Promise<void> {
    this.#context.expectStarted();
    if (!this.#fix) throw new ClientError('state', 'The client has not been given a position');
    await this.#send(this.#fix, {});
  }

  /** Reports as soon as it may: a server that has just been found may know no position. */
  restart(): void {
    this.#last = undefined;
    this.#show({ state: !this.#fix ? 'off' : this.#rules() ? 'waiting' : 'refused' });
    this.review();
  }

  disconnected(): void {
    if (this.sharing.state === 'shared') this.#show({ state: 'waiting' });
  }

  stop(): void {
    this.#timer?.cancel();
  }

  /** 13.3.2. */
  configure({ update, normal, emergency }: ReportingConfiguration, { assertedIdentity }: SipContent): void {
    const before = update ? this.#configuration : {};
    this.#configuration = { normal: normal ?? before.normal, emergency: emergency ?? before.emergency };
    this.#server = assertedIdentity;
    this.#configured = this.#rules()?.onConfiguration;
    this.restart();
  }

  /** 13.3.3. A report with no coordinate says that the position is not known. */
  answer(id: string): void {
    this.#show({ requestedAt: this.#now() });
    inBackground(this.#context, this.#send(this.#fix, { id }));
  }

  /** 13.3.4.1: reports if a trigger has fired and the minimum interval has passed, and otherwise waits for that. */
  review(): void {
    this.#timer?.cancel();
    const [fix, last, rules] = [this.#fix, this.#last, this.#rules()];
    if (!fix || !rules || !this.#context.registration.registered || this.sharing.state === 'refused') return;
    const { periodic, distance, minimumInterval } = rules;
    const elapsed = this.#now() - (last?.at ?? -Infinity);
    const hasMoved = distance && last && distanceBetween(last.fix, fix) >= distance.value;
    const period = 1000 * (periodic?.value ?? Infinity);
    const wait = Math.max(1000 * minimumInterval, hasMoved ? 0 : period) - elapsed;
    if (last && wait > 0) {
      this.#timer = this.#context.settings.clock.after(Math.min(wait, longestTimer), () => this.review());
      return;
    }
    const fired = [this.#configured, last && elapsed >= period && periodic?.id, hasMoved && distance.id];
    this.#configured = undefined;
    // `sharing` shows a failure, and the next report is the retry.
    this.#send(fix, { triggers: fired.filter((id) => typeof id === 'string') }).catch(() => undefined);
  }

  async #send(fix: Fix | undefined, cause: Pick<LocationReport, 'id' | 'triggers'>): Promise<void> {
    const { accuracy, measuredAt } = fix ?? {};
    const emergency = this.#context.inEmergency() || undefined;
    const locationInfo = { kind: 'report', ...cause, accuracy, measuredAt, emergency } as const;
    const location = fix && { latitude: fix.latitude, longitude: fix.longitude };
    const sending = sendMessage(this.#context, 'The location report', { location, locationInfo }, this.#server);
    if (!fix) return sending;
    this.#last = { fix, at: this.#now() };
    this.review();
    try {
      await sending;
      if (this.#fix) this.#show({ state: 'shared', sharedAt: this.#now() });
    } catch (error) {
      if (this.#fix)
        this.#show({ state: error instanceof ClientError && error.status === 403 ? 'refused' : 'waiting' });
      throw error;
    }
  }

  #rules(): ReportingRules | undefined {
    const { normal, emergency } = this.#configuration;
    return this.#context.inEmergency() ? (emergency ?? normal) : normal;
  }

  #show(change: Partial<LocationSharing>): void {
    const before = this.sharing;
    this.sharing = { ...before, ...change };
    if (JSON.stringify(before) !== JSON.stringify(this.sharing)) this.#context.emit('location-sharing', this.sharing);
  }

  #now(): number {
    return this.#context.settings.clock.now();
  }
}
