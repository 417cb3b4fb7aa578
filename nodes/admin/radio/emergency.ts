import type { Location } from '../../../shared/bodies/documents.ts';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import { displayName } from '../../../shared/console/names.ts';
import type { OwnEmergency } from '../../../shared/console/radio-protocol.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import { type Alarm, alarmActorOf } from '../../../shared/messages/alarm.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import type { Client } from '../../client/index.ts';
import { explain } from '../position/explain.ts';
import type { HostedClient } from '../position/hosted-client.ts';

const checkInterval = 1000;

interface Active {
  readonly group: Identity;
  location?: Location;
  alarm?: Alarm;
  problem?: string;
  /** An attempt or a cancellation is under way. */
  busy?: 'raising' | 'cancelling';
  timer?: Timer;
}

interface Owner {
  changed(): void;
  notice(text: string): void;
}

/** A radio's emergency button: an alert and an emergency call. What the page shows is read from the stored alarm. */
export class Emergency {
  readonly #context: NodeContext;
  readonly #user: Identity;
  readonly #hosted: HostedClient;
  readonly #owner: Owner;
  #active: Active | undefined;
  #raising: Promise<unknown> = Promise.resolve();
  #closed = false;

  constructor(context: NodeContext, user: Identity, hosted: HostedClient, owner: Owner) {
    this.#context = context;
    this.#user = user;
    this.#hosted = hosted;
    this.#owner = owner;
  }

  get report(): OwnEmergency | undefined {
    if (!this.#active) return undefined;
    const { alarm, problem } = this.#active;
    const acknowledgedBy = alarm?.acknowledgedBy && displayName(alarm.acknowledgedBy);
    return { state: alarm ? 'sent' : 'sending', located: alarm?.location !== undefined, acknowledgedBy, problem };
  }

  /** Takes up an emergency that the user raised before this radio began: before a reload, or at another node. */
  async resume(): Promise<void> {
    const alarm = await this.#readAlarm().catch(() => undefined);
    if (!alarm || this.#active || this.#closed) return;
    this.#follow({ group: alarm.group ?? this.#user, alarm });
    this.#hosted.attempt((client) => Promise.resolve((client.inEmergency = this.#active !== undefined)));
  }

  /** A user who has no group names themselves. That alert is refused, but any attempt opens an alarm. */
  raise(group: Identity = this.#user, location?: Location): void {
    this.#active?.timer?.cancel();
    const active: Active = { group, location, alarm: this.#active?.alarm };
    this.#follow(active);
    this.#attempt(active);
  }

  locate(location: Location): void {
    if (!this.#active) return;
    this.#active.location = location;
    if (this.#active.alarm) this.#sendLocation(location);
  }

  cancel(): void {
    const active = this.#active;
    if (!active) return;
    const cancel = async (client: Client): Promise<void> => {
      await this.#raising;
      active.busy = 'cancelling';
      const cancelled = client.cancelAlert(active.group, { cancelEmergency: true });
      const failure = await cancelled.catch(() => client.cancelAlert(active.group)).then(() => undefined, explain);
      for (let checks = 1; await this.#readAlarm(); checks++) {
        if (checks === 10)
          throw new Error(`The emergency is not cancelled. ${failure ?? 'Ask the control room to close it'}`);
        await new Promise<void>((resolve) => this.#context.clock.after(checkInterval / 5, resolve));
      }
      this.#end(active);
    };
    this.#hosted.attempt((client) => cancel(client).finally(() => (active.busy = undefined)));
  }

  close(): void {
    this.#closed = true;
    this.#active?.timer?.cancel();
    this.#active = undefined;
  }

  #attempt(active: Active): void {
    const { group, location } = active;
    active.busy = 'raising';
    const raising = this.#hosted.run(async (client, channels) => {
      // The call is tried whatever becomes of the alert, since the user may have the right to only one.
      await client.alert(group, { location }).catch(() => undefined);
      const running = channels.callFor(group);
      const call = await channels.callOn(group, { priority: 'emergency', location });
      if (call.state === 'ringing') await call.answer();
      if (running || call.priority !== 'emergency') await call.upgrade('emergency', { location });
    });
    this.#raising = raising
      .then(() => undefined, explain)
      .then((problem) => {
        active.problem = problem;
        active.busy = undefined;
        this.#owner.changed();
      });
  }

  #follow(active: Active): void {
    this.#active = active;
    this.#owner.changed();
    this.#checkAfter(active, checkInterval / 5);
  }

  #checkAfter(active: Active, delay: number): void {
    const again = (): void => void (this.#active === active && this.#checkAfter(active, checkInterval));
    active.timer = this.#context.clock.after(delay, () => void this.#check(active).then(again, again));
  }

  async #check(active: Active): Promise<void> {
    const alarm = await this.#readAlarm();
    if (this.#active !== active || active.busy === 'cancelling') return;
    if (!alarm && active.alarm) {
      this.#owner.notice('Your emergency has been closed');
      return this.#end(active);
    }
    if (!alarm && !active.busy) this.#attempt(active);
    if (alarm && !active.alarm && active.location) this.#sendLocation(active.location);
    active.alarm = alarm;
    this.#owner.changed();
  }

  #end(active: Active): void {
    if (this.#active !== active) return;
    active.timer?.cancel();
    this.#active = undefined;
    this.#hosted.attempt((client) => Promise.resolve((client.inEmergency = false)));
    this.#owner.changed();
  }

  #sendLocation(location: Location): void {
    const { cluster, telemetry } = this.#context;
    const user = this.#user;
    cluster
      .tell(alarmActorOf(user), { type: 'located', user, location })
      .catch((error: unknown) => telemetry.log.warn({ user }, `an alarm's position was not stored: ${causeOf(error)}`));
  }

  /** The user's open alarm, unless they have cancelled it. */
  async #readAlarm(): Promise<Alarm | undefined> {
    const alarms = await this.#context.cluster.ask(alarmActorOf(this.#user), { type: 'list-alarms', state: 'open' });
    return alarms?.find(
      ({ user, kind, cancelledAt, ownerRemoved }) =>
        user === this.#user && kind !== 'imminent-peril' && cancelledAt === undefined && !ownerRemoved,
    );
  }
}
