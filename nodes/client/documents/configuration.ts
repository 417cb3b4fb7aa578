import type { AnswerMode } from '../../../shared/bodies/documents.ts';
import { readReginfo, reginfoType } from '../../../shared/bodies/reginfo.ts';
import type { SipContent } from '../../../shared/sip-content/content.ts';
import { bytesOf } from '../../../shared/sip-content/opaque-parts.ts';
import { ClientError } from '../api/errors.ts';
import type { Registration } from '../sip/registration.ts';
import { StandingSubscription } from '../sip/standing-subscription.ts';
import { Groups } from './groups.ts';
import type { GroupInfo } from './xcap.ts';

/** A place at which the user is registered. */
export interface Device {
  readonly contact: string;
  readonly clientId?: string;
}

interface Owner {
  groups(groups: readonly GroupInfo[]): void;
  devices(devices: readonly Device[]): void;
  warn(error: ClientError): void;
}

/** What the server holds about this user: its groups, its registered devices, and this client's answer mode. */
export class Configuration {
  readonly groups: Groups;
  devices: readonly Device[] = [];
  answerMode: AnswerMode | undefined;
  readonly #clientId: string;
  readonly #owner: Owner;
  readonly #others: readonly StandingSubscription[];

  constructor(registration: Registration, owner: Owner) {
    const { service, sipId, user, clientId, protectSignalling } = registration.agent.settings;
    this.#clientId = clientId;
    this.#owner = owner;
    this.groups = new Groups(registration, {
      changed: (groups) => owner.groups(groups),
      warn: (error) => owner.warn(error),
    });
    const settings = { event: 'poc-settings', info: { requestUri: user } };
    // A server signs the notifications only of a SUBSCRIBE that was signed, and so had XML.
    const registrations = { event: 'reg', info: protectSignalling ? { requestUri: user } : undefined };
    this.#others = [
      new StandingSubscription(
        registration,
        sipId,
        () => registrations,
        (content) => this.#onRegistrations(content),
      ),
      new StandingSubscription(
        registration,
        service,
        () => settings,
        (content) => this.#onSettings(content),
      ),
    ];
  }

  /** A server that refuses the other two subscriptions still gives the groups. */
  async start(): Promise<void> {
    await Promise.all([this.groups.start(), ...this.#others.map((subscription) => subscription.renew())]);
  }

  /** After each registration, since the server may have lost them. */
  renew(): void {
    for (const subscription of [this.groups.subscription, ...this.#others]) void subscription.renew();
  }

  stop(): void {
    this.groups.stop();
    for (const subscription of this.#others) subscription.stop();
  }

  #onSettings({ settings }: SipContent): void {
    if (settings?.clientId === this.#clientId) this.answerMode = settings.answerMode;
  }

  #onRegistrations(content: SipContent): void {
    const body = bytesOf(content, reginfoType);
    if (!body) return;
    const contacts = readReginfo(body);
    if (contacts.some(({ instance, ended }) => instance === this.#clientId && ended === 'rejected')) {
      this.#owner.warn(
        new ClientError('refused', 'The server has ended this registration: the device was removed or replaced'),
      );
    }
    const devices = contacts
      .filter(({ ended }) => !ended)
      .map(({ uri, instance }) => ({ contact: uri, clientId: instance }));
    const isSame = JSON.stringify(devices) === JSON.stringify(this.devices);
    this.devices = devices;
    if (!isSame) this.#owner.devices(devices);
  }
}
