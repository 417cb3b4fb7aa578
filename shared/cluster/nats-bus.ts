import { checkServerIdentity, type PeerCertificate } from 'node:tls';
import { connect, credsAuthenticator, errors, type NatsConnection } from '@nats-io/transport-node';
import { writeHostPort } from '../address/host-port.ts';
import { causeOf } from '../input/problem.ts';
import { readInputFile } from '../input/text.ts';
import { secureRandom } from '../system/random.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import { type Bus, heartbeatSubject } from './bus.ts';
import { encodePacket } from './encoding.ts';
import { packetDown, packetUp } from './format-1/packets.ts';
import { type Format, isReadable, readableFormats } from './format.ts';
import { carriesPackets, type Packet } from './packet.ts';
import { type ClusterSettings, readServers, readTls } from './servers.ts';

/** A message is `[format, packet, ...]` in JSON, or a fragment of one: `#`, an id, its index and the number of fragments. */
const prefix = 'mcptt.';
const fragmentMark = 0x23;
const fragmentHead = 1 + 16 + 4 + 4;
const maxPartial = 32;
const closingTime = 1000;
/** The server says at once that a subject has no subscriber. One that has a subscriber gets no answer. */
const noResponderTime = 100;

type BusTelemetry = Pick<Telemetry, 'log' | 'notUnderstood'>;

export async function connectNats(settings: ClusterSettings, name: string, telemetry: BusTelemetry): Promise<Bus> {
  const given = readServers(settings.nats, 4222);
  const servers = given.map(({ host, port }) => writeHostPort({ address: host, port }));
  const { username, password } = given.find((server) => server.username !== undefined) ?? {};
  const credentials = settings.natsCredentials === undefined ? undefined : readInputFile(settings.natsCredentials);
  // For a server that is given by its IP address, the client would have Node check the name `localhost`.
  const checkName = (host: string, certificate: PeerCertificate): Error | undefined => {
    const hosts = host === 'localhost' ? given.map((server) => server.host) : [host];
    const errors = hosts.map((one) => checkServerIdentity(one, certificate));
    return errors.includes(undefined) ? undefined : errors[0];
  };
  const tls = { ...readTls(settings), checkServerIdentity: checkName };
  try {
    const connection = await connect({
      servers,
      name,
      ...(password === undefined ? { token: username } : { user: username, pass: password }),
      ...(credentials && { authenticator: credsAuthenticator(credentials) }),
      ...(given.some(({ secure }) => secure) && { tls }),
      noAsyncTraces: true,
      inboxPrefix: `${prefix}inbox`,
      timeout: Math.max(settings.lease, 2000),
      maxReconnectAttempts: -1,
      ignoreAuthErrorAbort: true,
      reconnectTimeWait: 200,
      reconnectJitterTLS: 100,
      pingInterval: settings.lease / 2,
    });
    restoreServers(connection, servers);
    return new NatsBus(connection, telemetry);
  } catch (cause) {
    throw new Error(`cannot use NATS at ${servers.join(', ')} (cluster.nats): ${causeOf(cause)}`, { cause });
  }
}

/**
 * Until its first connection, the client drops every server that does not answer from its list, for good. It has no
 * public way to put them back, and its `waitOnFirstConnect` would hide a wrong password behind endless attempts.
 */
function restoreServers(connection: NatsConnection, servers: readonly string[]): void {
  const { servers: list } = (connection as unknown as { protocol: { servers: ServerList } }).protocol;
  const kept = new Set(list.getServers().map(({ src }) => src));
  for (const server of servers) if (!kept.has(server)) list.addServer(server, false);
}

interface ServerList {
  getServers(): { readonly src: string }[];
  addServer(address: string, gossiped: boolean): void;
}

/** The packets that one turn of the event loop has for a subject travel as one message. */
class NatsBus implements Bus {
  format: Format = 1;
  onDisconnect?: () => void;
  fault: string | undefined;
  readonly #connection: NatsConnection;
  readonly #telemetry: BusTelemetry;
  readonly #waiting = new Map<string, unknown[]>();
  #connected = true;
  #closing = false;
  #warnedAt = 0;

  constructor(connection: NatsConnection, telemetry: BusTelemetry) {
    this.#connection = connection;
    this.#telemetry = telemetry;
    void this.#watch();
    void connection.closed().then((error) => {
      if (!this.#closing) this.fault = `the NATS client has given up${error ? `: ${causeOf(error)}` : ''}`;
    });
  }

  publish(subject: string, packet: unknown): void {
    const waiting = this.#waiting.get(subject);
    if (waiting) return void waiting.push(packet);
    if (this.#waiting.size === 0) setImmediate(this.#flush);
    this.#waiting.set(subject, [packet]);
  }

  subscribe(subject: string, handle: (packet: unknown) => void): () => void {
    let partial: Map<string, Buffer[]> | undefined;
    const subscription = this.#connection.subscribe(prefix + subject, {
      callback: (error, { data }) => {
        if (error) return this.#warn(`the subscription to ${prefix}${subject} failed`, error);
        let packets: unknown[] = [];
        try {
          const bytes = Buffer.from(data.buffer, data.byteOffset, data.length);
          const whole = bytes[0] === fragmentMark ? assemble((partial ??= new Map<string, Buffer[]>()), bytes) : bytes;
          if (whole) packets = decode(subject, whole);
        } catch (cause) {
          this.#reportUnread(subject, cause);
        }
        for (const packet of packets) {
          try {
            handle(packet);
          } catch (cause) {
            this.#reportUnread(subject, cause);
          }
        }
      },
    });
    return () => subscription.unsubscribe();
  }

  async hasSubscriber(subject: string): Promise<boolean> {
    if (!this.#connected) throw new Error('NATS is not connected');
    // A subscriber reads this as a message with no packet in it.
    const failure = await this.#connection.request(prefix + subject, '[1]', { timeout: noResponderTime }).then(
      () => undefined,
      (error: unknown) => error,
    );
    return !(failure instanceof errors.RequestError && failure.isNoResponders());
  }

  async close(): Promise<void> {
    this.#closing = true;
    this.#flush();
    const giveUp = setTimeout(() => void this.#connection.close(), closingTime);
    if (this.#connected)
      await Promise.race([this.#connection.flush(), this.#connection.closed()]).catch(() => undefined);
    clearTimeout(giveUp);
    this.#connected = false;
    await this.#connection.close();
  }

  readonly #flush = (): void => {
    // The client would buffer without bound. What matters is sent again when its receipt stays away.
    if (this.#connected) {
      for (const [subject, packets] of this.#waiting) {
        try {
          this.#send(prefix + subject, encode(subject, packets, subject === heartbeatSubject ? 1 : this.format));
        } catch (cause) {
          this.#warn(`a message on ${prefix}${subject} was not sent`, cause);
        }
      }
    }
    this.#waiting.clear();
  };

  #send(subject: string, bytes: Buffer): void {
    const room = (this.#connection.info?.max_payload ?? 65_536) - fragmentHead;
    if (bytes.length <= room) return this.#connection.publish(subject, bytes);
    const count = Math.ceil(bytes.length / room);
    const head = Buffer.alloc(fragmentHead);
    head.write(`#${secureRandom(8)}`);
    head.writeUInt32BE(count, fragmentHead - 4);
    for (let index = 0; index < count; index++) {
      head.writeUInt32BE(index, fragmentHead - 8);
      this.#connection.publish(subject, Buffer.concat([head, bytes.subarray(index * room, (index + 1) * room)]));
    }
  }

  async #watch(): Promise<void> {
    for await (const status of this.#connection.status()) {
      if (status.type === 'disconnect' || status.type === 'close') this.#connected = false;
      if (status.type === 'disconnect') this.onDisconnect?.();
      if (status.type === 'reconnect') this.#connected = true;
      if (status.type === 'error') this.#warn('NATS reports an error', status.error);
    }
  }

  /** A parser's error quotes the text that it could not read, which may hold what a user wrote. */
  #reportUnread(subject: string, cause: unknown): void {
    this.#telemetry.notUnderstood(
      'bus',
      `${prefix}${subject}: ${cause instanceof SyntaxError ? 'it is not JSON' : causeOf(cause)}`,
    );
  }

  #warn(message: string, cause: unknown): void {
    if (Date.now() - this.#warnedAt < 1000) return;
    this.#warnedAt = Date.now();
    this.#telemetry.log.warn(`${message}: ${causeOf(cause)}`);
  }
}

function encode(subject: string, packets: unknown[], format: Format): Buffer {
  if (format !== 1 && carriesPackets(subject))
    return Buffer.from(`[${format},${(packets as Packet[]).map(encodePacket).join()}]`);
  const written = format === 1 ? packets.map((packet) => packetDown(subject, packet)) : packets;
  return Buffer.from(JSON.stringify([format, ...written]));
}

function decode(subject: string, bytes: Buffer): unknown[] {
  const packets: unknown = JSON.parse(bytes.toString());
  const version: unknown = Array.isArray(packets) ? packets.shift() : undefined;
  if (version === 1) return (packets as unknown[]).map((packet) => packetUp(subject, packet));
  if (isReadable(version)) return packets as unknown[];
  throw new Error(
    `its format is ${typeof version === 'number' ? version : 'unknown'}, and this release reads ${readableFormats.join(' and ')}`,
  );
}

/** Fragments of one message come in order. If one is lost, so is the message. */
function assemble(partial: Map<string, Buffer[]>, fragment: Buffer): Buffer | undefined {
  const id = fragment.toString('latin1', 1, fragmentHead - 8);
  const parts = partial.get(id) ?? [];
  partial.delete(id);
  if (fragment.readUInt32BE(fragmentHead - 8) !== parts.length) return undefined;
  if (parts.push(fragment.subarray(fragmentHead)) === fragment.readUInt32BE(fragmentHead - 4))
    return Buffer.concat(parts);
  const [oldest] = partial.keys();
  if (oldest !== undefined && partial.size >= maxPartial) partial.delete(oldest);
  partial.set(id, parts);
  return undefined;
}
