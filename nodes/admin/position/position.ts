import type { PositionReport } from '../../../shared/console/protocol.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Call, Client } from '../../client/index.ts';
import type { AdminContext } from '../http/server.ts';
import { channelOf } from './channels.ts';
import { HostedClient, type PageOutput } from './hosted-client.ts';
import { standBy } from './standby.ts';
import type { Transmitter } from './transmitter.ts';

export interface PositionEvents extends PageOutput {
  changed(report: PositionReport): void;
}

/** A dispatcher's position: the hosted client of one console. It hears what it is affiliated to, and its groups' emergencies. */
export class Position {
  readonly transmitter: Transmitter;
  readonly #hosted: HostedClient;
  #leaveStandby: (() => void) | undefined;

  constructor(context: AdminContext, user: Identity, after: Promise<unknown>, events: PositionEvents) {
    this.#hosted = new HostedClient(context, user, after, events, {
      created: (client) => (this.#leaveStandby = standBy(context, client, (text) => events.problem(text))),
      changed: (client) => events.changed(reportOf(client)),
      incoming: (call) => this.#incoming(call),
    });
    this.transmitter = this.#hosted.transmitter;
  }

  listen(group: Identity, on: boolean): void {
    this.#hosted.attempt((client, channels) => (on ? client.affiliate(group) : channels.stopListening(group)));
  }

  answer(channel: Identity): void {
    this.#hosted.attempt(async (_client, channels) => channels.callFor(channel)?.answer());
  }

  hangUp(channel: Identity): void {
    this.#hosted.attempt(async (_client, channels) => channels.callFor(channel)?.hangUp());
  }

  /** Never rejects. */
  close(): Promise<void> {
    this.#leaveStandby?.();
    return this.#hosted.close();
  }

  #incoming(call: Call): void {
    if (call.group !== undefined || call.commencement === 'auto') this.#hosted.attempt(() => call.answer());
  }
}

function reportOf({ user, registered, affiliations: listening, calls }: Client): PositionReport {
  const privateCalls = calls
    .filter(({ group }) => group === undefined)
    .map((call) => ({
      peer: channelOf(call),
      ringing: call.state === 'ringing',
      emergency: call.priority === 'emergency',
    }));
  return { user, registered, listening, privateCalls };
}
