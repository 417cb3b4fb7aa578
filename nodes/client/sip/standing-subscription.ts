import type { SipContent } from '../../../shared/sip-content/content.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import type { Response } from './exchange.ts';
import type { Registration } from './registration.ts';
import { Subscription } from './subscription.ts';

const seconds = 3600;
const retryDelay = 10_000;

/** A subscription that is refreshed in time, and begun again after it has ended or a passing failure. */
export class StandingSubscription {
  readonly #registration: Registration;
  readonly #subscription: Subscription;
  readonly #content: () => SipContent;
  #last: Promise<unknown> = Promise.resolve();
  #next: Promise<Response> | undefined;
  #retry: Timer | undefined;
  #stopped = false;

  /** `content` gives the Event header and the bodies of each SUBSCRIBE. */
  constructor(
    registration: Registration,
    target: string,
    content: () => SipContent,
    notified: (content: SipContent) => void,
  ) {
    this.#registration = registration;
    this.#content = content;
    this.#subscription = new Subscription(
      registration.agent,
      target,
      { ...content(), expires: seconds },
      {
        notified,
        expiring: () => void this.renew(),
        terminated: () => this.#retryLater(),
      },
    );
  }

  /** One SUBSCRIBE is out at a time, and those who call meanwhile share the next. Never rejects. */
  renew(): Promise<Response> {
    this.#next ??= this.#last.then(async () => {
      this.#next = undefined;
      this.#retry?.cancel();
      const response = await this.#subscription.renew((outgoing) =>
        this.#registration.request({ ...outgoing, content: { ...outgoing.content, ...this.#content() } }),
      );
      if (this.#stopped) this.#subscription.forget();
      else if (response.status >= 500 || response.status === 408 || response.status === 480) this.#retryLater();
      return response;
    });
    return (this.#last = this.#next);
  }

  /** The server ends it with the registration. */
  stop(): void {
    this.#stopped = true;
    this.#retry?.cancel();
    this.#subscription.forget();
  }

  #retryLater(): void {
    this.#retry?.cancel();
    if (this.#stopped) return;
    this.#retry = this.#registration.agent.settings.clock.after(retryDelay, () => void this.renew());
  }
}
