import type { Location, Presence } from '../../../shared/bodies/documents.ts';
import type { LocationReport } from '../../../shared/bodies/location.ts';
import type { SipContent } from '../../../shared/sip-content/content.ts';
import {
  urgencies,
  type Urgency,
  type UserRequest,
  writeUserRequest,
} from '../../../shared/sip-content/user-requests.ts';
import { randomToken } from '../../../shared/sip/dialog.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { ClientError } from '../api/errors.ts';
import { checkChoice, readIdentity } from '../api/options.ts';
import { outcome } from '../api/outcome.ts';
import { expectSuccess, type Incoming, newUsage } from '../sip/exchange.ts';
import { forever, preferredService } from '../sip/headers.ts';
import { within } from '../sip/pause.ts';
import { Subscription } from '../sip/subscription.ts';
import { type DataContext, inBackground, sendMessage } from './context.ts';
import type { Fix } from './location.ts';

export interface Move {
  readonly affiliate?: readonly string[];
  readonly deaffiliate?: readonly string[];
}

export interface OtherUsers {
  /** Asks a user to call back in private. Without `user`, it asks the control room. */
  requestCallBack(user?: string, options?: { readonly urgency?: Urgency }): Promise<void>;
  cancelCallBack(user?: string): Promise<void>;
  /** Undefined if the position is not known. With `refresh`, the user's client is asked. Takes a privilege. */
  locate(user: string, options?: { readonly refresh?: boolean }): Promise<Fix | undefined>;
  /** Changes the groups of all the user's clients, and asks them to select the first new one. Takes a privilege. */
  move(user: string, move: Move): Promise<void>;
}

/** Longer than the server waits for the other user's client. */
const answerWait = 15_000;

/** What this client asks of other users' clients, and they of it. */
export class UserRequests implements OtherUsers {
  readonly #context: DataContext;
  /** By request ID. */
  readonly #locating = new Map<string, (answer: { readonly fix?: Fix }) => void>();

  constructor(context: DataContext) {
    this.#context = context;
  }

  async requestCallBack(user?: string, { urgency = 'normal' }: { readonly urgency?: Urgency } = {}): Promise<void> {
    checkChoice('urgency', urgency, urgencies);
    const at = this.#context.settings.clock.now();
    await this.#send('The call-back request', this.#target(user), { kind: 'call-back', urgency, at });
  }

  async cancelCallBack(user?: string): Promise<void> {
    await this.#send('The cancellation', this.#target(user), { kind: 'cancel-call-back' });
  }

  /** TS 24.379 13.3.3.2. */
  async locate(user: string, { refresh }: { readonly refresh?: boolean } = {}): Promise<Fix | undefined> {
    const [id, uri] = [randomToken(), this.#target(user ?? '')];
    const answered = new Promise<{ readonly fix?: Fix }>((resolve) => this.#locating.set(id, resolve));
    try {
      const content = { locationInfo: { kind: 'request', id, refresh }, recipients: [{ uri }] } as const;
      await sendMessage(this.#context, 'The location request', content);
      const answer = await within(this.#context.registration.agent, answerWait, answered);
      if (!answer) throw new ClientError('unreachable', 'The server did not answer the location request');
      return answer.fix;
    } finally {
      this.#locating.delete(id);
    }
  }

  located({ id = '', measuredAt, accuracy }: LocationReport, location: Location | undefined): void {
    this.#locating.get(id)?.({ fix: location && { ...location, measuredAt, accuracy } });
  }

  /** TS 24.379 9.2.1.2 in mandatory mode. Each PUBLISH holds the whole set of one client, so those are read first. */
  async move(user: string, { affiliate = [], deaffiliate = [] }: Move): Promise<void> {
    const { settings, registration } = this.#context;
    const entity = this.#target(user ?? '');
    const join = affiliate.map((group) => readIdentity('affiliate', group));
    const leave = deaffiliate.map((group) => readIdentity('deaffiliate', group));
    const { tuples } = await this.#affiliationsOf(entity);
    if (tuples.length === 0) throw new ClientError('refused', `${entity} has no registered client`);
    for (const { id, affiliations } of tuples) {
      const kept = affiliations.flatMap(({ group }) => (group && !leave.includes(group) ? [group] : []));
      const wanted = [...new Set([...kept, ...join])].map((group) => ({ group }));
      const presence = { entity, tuples: [{ id, affiliations: wanted }] };
      const content = {
        ...preferredService(settings),
        event: 'presence',
        expires: forever,
        info: { requestUri: entity },
        presence,
      };
      const usage = newUsage(settings.sipId, settings.service);
      expectSuccess('The change of affiliations', await registration.request({ usage, method: 'PUBLISH', content }));
    }
    if (join[0]) await this.#send('The group selection', entity, { kind: 'select-group' }, join[0]);
  }

  async #affiliationsOf(user: Identity): Promise<Presence> {
    const { settings, registration } = this.#context;
    const notified = outcome<Presence>();
    const request = { event: 'presence', expires: 0, info: { requestUri: user } };
    const subscription = new Subscription(registration.agent, settings.service, request, {
      notified: ({ presence }) => presence && notified.resolve(presence),
      expiring: () => undefined,
      terminated: () => undefined,
    });
    try {
      expectSuccess('Reading the affiliations', await subscription.renew((outgoing) => registration.request(outgoing)));
      const presence = await within(registration.agent, answerWait, notified.promise);
      if (!presence) throw new ClientError('unreachable', 'The server did not report the affiliations');
      return presence;
    } finally {
      subscription.forget();
    }
  }

  /** TS 24.379 11.1.5.2.2 and 10.1.4.2.2. A response adds nothing to the 200 that our request got. */
  receive(request: Incoming, { kind, isResponse, urgency = 'normal' }: UserRequest): void {
    const context = this.#context;
    const { callingUser: from, callingGroup: group } = request.content.info ?? {};
    if (!isResponse && kind !== 'select-group' && !context.hasListener('call-back'))
      return void request.respond(488, { warnings: [{ text: 'this client does not show call-back requests' }] });
    request.respond(200);
    if (isResponse || !from) return;
    const respond = (succeeded?: boolean): Promise<void> =>
      this.#send('A response', from, { kind, isResponse: true, succeeded }, group);
    if (kind === 'select-group') return group && inBackground(context, this.#select(group).then(respond));
    context.emit('call-back', { from, urgency, cancelled: kind === 'cancel-call-back' });
    inBackground(context, respond());
  }

  async #select(group: Identity): Promise<boolean> {
    try {
      await this.#context.affiliate(group);
    } catch {
      return false;
    }
    this.#context.emit('group-selected', group);
    return true;
  }

  #target(user: string | undefined): Identity {
    this.#context.expectStarted();
    return readIdentity('user', user ?? this.#context.settings.service);
  }

  #send(what: string, user: Identity, request: UserRequest, group?: Identity): Promise<void> {
    const info = { requestUri: group, extensions: writeUserRequest(request) };
    const content: SipContent = { info, recipients: [{ uri: user }] };
    return sendMessage(this.#context, what, content);
  }
}
