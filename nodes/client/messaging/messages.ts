import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Location } from '../../../shared/bodies/documents.ts';
import type { McdataInfo } from '../../../shared/bodies/mcdata-info.ts';
import type { SdsPayload } from '../../../shared/bodies/sds-payload.ts';
import type { Disposition, SdsMessage, SdsNotification } from '../../../shared/bodies/sds-signalling.ts';
import { binaryParts, readShortData, shortDataContent } from '../../../shared/sip-content/short-data.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { checkLocation, invalid, readIdentity } from '../api/options.ts';
import type { Incoming } from '../sip/exchange.ts';
import { type DataContext, inBackground, type Receipt, sendMessage } from './context.ts';

export interface MessageOptions {
  /** Asks for delivered and read receipts. Default: true. */
  readonly receipts?: boolean;
  readonly location?: Location;
}

export interface Messages {
  /** Each resolves with the message's ID once the server has accepted it. Receipts tell the rest. */
  toUser(user: string, text: string, options?: MessageOptions): Promise<string>;
  toGroup(group: string, text: string, options?: MessageOptions): Promise<string>;
  /** Sets the user's status. The control room sees it and, with `group`, so do that group's members. */
  sendStatus(code: number, options?: { readonly group?: string }): Promise<void>;
}

/** TDU1: a message that is read this soon gets one notification for both. */
const readWait = 120;
/** No server accepts more, and the length field ends not far above. */
const maxBytes = 60_000;

const states: Readonly<Record<Disposition, Receipt['state']>> = {
  delivered: 'delivered',
  read: 'read',
  'delivered-and-read': 'read',
  undelivered: 'undelivered',
  prevented: 'undelivered',
};

/** Short data over the signalling plane (TS 24.282 9.2.2), and its notifications (12.2). */
export class ShortDataClient implements Messages {
  readonly #context: DataContext;
  /** The server sends a message again if it misses our response. */
  #received: LRUCache<string, true> | undefined;

  constructor(context: DataContext) {
    this.#context = context;
  }

  async toUser(user: string, text: string, options: MessageOptions = {}): Promise<string> {
    return this.#send({ user: readIdentity('user', user) }, checked(text, options), options.receipts ?? true);
  }

  async toGroup(group: string, text: string, options: MessageOptions = {}): Promise<string> {
    return this.#send({ group: readIdentity('group', group) }, checked(text, options), options.receipts ?? true);
  }

  async sendStatus(code: number, { group }: { readonly group?: string } = {}): Promise<void> {
    if (!Number.isInteger(code) || code < 0 || code > 65_535) invalid('code', 'a whole number from 0 to 65535', code);
    const to = group === undefined ? { user: this.#context.settings.service } : { group: readIdentity('group', group) };
    await this.#send(to, { status: code }, false);
  }

  async #send(to: { user?: Identity; group?: Identity }, payload: SdsPayload, wantsReceipts: boolean): Promise<string> {
    this.#context.expectStarted();
    const { clock, clientId } = this.#context.settings;
    const receipts = wantsReceipts ? 'delivery-and-read' : undefined;
    const message = {
      type: 'message',
      id: randomUUID(),
      conversation: randomUUID(),
      at: clock.now(),
      receipts,
    } as const;
    const info: McdataInfo = to.group
      ? { requestType: 'group-sds', requestUri: to.group, clientId }
      : { requestType: 'one-to-one-sds' };
    const content = {
      ...shortDataContent(info, binaryParts(message, payload)),
      recipients: to.user && [{ uri: to.user }],
    };
    await sendMessage(this.#context, payload.text === undefined ? 'The status' : 'The message', content);
    return message.id;
  }

  receive(request: Incoming): void {
    const context = this.#context;
    const data = readShortData(request.content);
    if (typeof data === 'string') return void request.respond(400, { warnings: [{ text: data }] });
    const { info: { callingUser: from, callingGroup: group } = {}, signalling, payload = { size: 0 } } = data;
    const message = signalling.find((one) => one.type === 'message');
    const { text, status, location } = message?.forApplication ? ({} as SdsPayload) : payload;
    const isText = text !== undefined || location !== undefined;
    // To accept what nobody will see would tell the sender that it has been delivered.
    const isUnwanted = isText ? !context.hasListener('message') : status === undefined;
    if (message && (!from || isUnwanted))
      return void request.respond(488, { warnings: [{ text: 'this client does not show such a message' }] });
    request.respond(200);
    for (const one of signalling) if (one.type === 'notification') this.#notified(one, from);
    if (!message || !from || this.#isRepeat(`${from} ${message.id}`)) return;
    if (status !== undefined) context.emit('status', { from, group, code: status });
    if (!isText) return;
    const { id, at } = message;
    context.emit('message', {
      id,
      from,
      group,
      at,
      text: text ?? '',
      location,
      markRead: this.#receipts(message, from, group),
    });
  }

  #isRepeat(key: string): boolean {
    const received = (this.#received ??= new LRUCache({ max: 1000 }));
    const isKnown = received.has(key);
    received.set(key, true);
    return isKnown;
  }

  #notified({ id, disposition, sender }: SdsNotification, relayedFrom: Identity | undefined): void {
    const from = sender ?? relayedFrom;
    if (from) this.#context.emit('receipt', { id, from, state: states[disposition] });
  }

  /** 9.2.1.3: sends the delivery notification if one is wanted, and returns the function that sends the read one. */
  #receipts({ id, conversation, receipts }: SdsMessage, from: Identity, group: Identity | undefined): () => void {
    const context = this.#context;
    const { clock, user } = context.settings;
    const notify = (disposition: Disposition): void => {
      const parts = binaryParts({ type: 'notification', disposition, id, conversation, at: clock.now(), sender: user });
      const content = { ...shortDataContent(group && { callingGroup: group }, parts), recipients: [{ uri: from }] };
      inBackground(context, sendMessage(context, 'A receipt', content));
    };
    let owed: Disposition | undefined = receipts === 'read' ? 'read' : undefined;
    if (receipts === 'delivery') notify('delivered');
    if (receipts === 'delivery-and-read') {
      owed = 'delivered-and-read';
      clock.after(readWait, () => {
        if (owed === undefined) return;
        owed = 'read';
        notify('delivered');
      });
    }
    return () => {
      if (owed) notify(owed);
      owed = undefined;
    };
  }
}

function checked(text: string, { location }: MessageOptions): SdsPayload {
  if (typeof text !== 'string' || text === '') invalid('text', 'some text', text);
  if (Buffer.byteLength(text) > maxBytes) invalid('text', `at most ${maxBytes} bytes`, Buffer.byteLength(text));
  checkLocation(location);
  return { text, location };
}
