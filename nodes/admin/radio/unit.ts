import { randomUUID } from 'node:crypto';
import type {
  CallBackNews,
  RadioReport,
  RadioText,
  UnitPageMessage,
  UnitState,
} from '../../../shared/console/radio-protocol.ts';
import { addressOf } from '../../../shared/messages/address.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { CallBackRequest, Client, Receipt, TextMessage } from '../../client/index.ts';
import type { AdminContext } from '../http/server.ts';
import { explain } from '../position/explain.ts';
import type { HostedClient } from '../position/hosted-client.ts';
import { named } from './people.ts';

const [maxTexts, maxCallBacks] = [30, 20];

interface Events {
  changed(): void;
  notice(text: string): void;
}

/** A radio's texts, call-back requests, status and position. */
export class Unit {
  moved: RadioReport['moved'];
  readonly #context: AdminContext;
  readonly #hosted: HostedClient;
  readonly #events: Events;
  readonly #texts = new Map<string, { shown: RadioText; readonly markRead?: () => void }>();
  #callBacks: readonly CallBackNews[] = [];
  #client: Client | undefined;
  #status: number | undefined;
  #isAway = false;

  constructor(context: AdminContext, hosted: HostedClient, events: Events) {
    this.#context = context;
    this.#hosted = hosted;
    this.#events = events;
  }

  get state(): UnitState {
    const { state = 'off', requestedAt } = this.#client?.location.sharing ?? {};
    return {
      texts: [...this.#texts.values()].map(({ shown }) => shown),
      callBacks: this.#callBacks,
      statuses: this.#context.config.messages.statuses,
      status: this.#status,
      sharing: state,
      locatedAt: requestedAt,
    };
  }

  created(client: Client): void {
    this.#client = client;
    if (!this.#isAway) client.on('message', this.#received);
    client.on('call-back', (request) => this.#askedToCall(request));
    client.on('receipt', (receipt) => this.#receipted(receipt));
    client.on('location-sharing', () => this.#events.changed());
    client.on('group-selected', (group) => {
      this.moved = { group: named(this.#context, group), at: this.#context.clock.now() };
      this.#events.changed();
    });
  }

  /** While the page is away the client refuses texts, so that the platform keeps them and calls none delivered. */
  setAway(isAway: boolean): void {
    if (isAway === this.#isAway) return;
    this.#isAway = isAway;
    const client = this.#client;
    if (!client) return;
    if (isAway) {
      client.off('message', this.#received);
      return client.location.set(undefined);
    }
    client.on('message', this.#received);
    const user = client.user as Identity;
    this.#hosted.attempt(() =>
      this.#context.cluster.tell(addressOf('inbox', user), { type: 'client-available', user }),
    );
  }

  handle(message: UnitPageMessage): void {
    if (message.type === 'read') return this.#texts.get(message.id)?.markRead?.();
    this.#hosted.attempt(async (client) => {
      if (message.type === 'text') await this.#send(client, message.to, message.text);
      else if (message.type === 'position') {
        const { fix } = message;
        client.location.set(fix && { ...fix, measuredAt: Math.round(this.#context.clock.now() - fix.age) });
      } else if (message.type === 'status') {
        await client.messages.sendStatus(message.code);
        this.#status = message.code;
        this.#events.changed();
      } else await this.#askForCall(client, message);
    });
  }

  async #askForCall(
    { users }: Client,
    { to, urgent, cancel }: Extract<UnitPageMessage, { type: 'call-back' }>,
  ): Promise<void> {
    const who = to === undefined ? 'The control room' : named(this.#context, to).name;
    await (cancel ? users.cancelCallBack(to) : users.requestCallBack(to, { urgency: urgent ? 'high' : 'normal' }));
    this.#events.notice(
      cancel
        ? `${who} is no longer asked to call you`
        : `${who} has been asked to call you${urgent ? ' urgently' : ''}`,
    );
  }

  /** While the page is away these wait for it, as missed calls do. */
  #askedToCall({ from, urgency, cancelled }: CallBackRequest): void {
    const at = Math.max(this.#context.clock.now(), (this.#callBacks.at(-1)?.at ?? 0) + 1);
    const news = { peer: named(this.#context, from), at, urgent: urgency === 'high', cancelled };
    this.#callBacks = [...this.#callBacks.filter(({ peer }) => peer.id !== from), news].slice(-maxCallBacks);
    this.#events.changed();
  }

  async #send(client: Client, to = `sip:mcptt@${this.#context.config.domain}`, text: string): Promise<void> {
    const { clock, directory } = this.#context;
    const sent = { at: clock.now(), text, peer: named(this.#context, to) };
    try {
      const id = await (directory.group(to as Identity)
        ? client.messages.toGroup(to, text, { receipts: false })
        : client.messages.toUser(to, text));
      this.#add({ ...sent, id, state: 'sent' });
    } catch (error) {
      this.#add({ ...sent, id: randomUUID(), state: 'undelivered', fault: explain(error) });
    }
  }

  readonly #received = ({ id, from, group, text, markRead }: TextMessage): void => {
    const context = this.#context;
    const shown = { id, at: context.clock.now(), text, peer: named(context, from), state: 'received' } as const;
    this.#add(group ? { ...shown, group: named(context, group) } : shown, markRead);
  };

  #receipted({ id, state }: Receipt): void {
    const text = this.#texts.get(id);
    if (!text || text.shown.state === 'received' || text.shown.state === 'read') return;
    text.shown = { ...text.shown, state };
    this.#events.changed();
  }

  #add(shown: RadioText, markRead?: () => void): void {
    this.#texts.set(shown.id, { shown, markRead });
    for (const id of [...this.#texts.keys()].slice(0, -maxTexts)) this.#texts.delete(id);
    this.#events.changed();
  }
}
