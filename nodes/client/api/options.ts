import { randomUUID } from 'node:crypto';
import { type HostPort, readHostPort, readSipAddress, type SipAddress } from '../../../shared/address/host-port.ts';
import type { AnswerMode, Location } from '../../../shared/bodies/documents.ts';
import type { KeySource } from '../../../shared/security/keys.ts';
import type { SipContent } from '../../../shared/sip-content/content.ts';
import type { Dialect } from '../../../shared/sip-content/dialect.ts';
import { domainOf, type Identity, toIdentity, userPartOf } from '../../../shared/sip/identity.ts';
import { type Clock, monotonicClock, systemClock } from '../../../shared/time/clock.ts';
import { ClientError } from './errors.ts';
import { notify } from './notify.ts';
import type { Priority } from './priority.ts';

export interface ClientOptions {
  /** The MCPTT ID, such as `sip:ann@example.org`. */
  readonly user: string;
  /** Such as `udp:127.0.0.1:5060`; also `tcp:` and `tls:`. The next is tried when one fails. */
  readonly servers: readonly string[];
  readonly password?: string;
  /** The digest user name. Default: the user part of the SIP identity. */
  readonly username?: string;
  /** The public user identity, if it is not the MCPTT ID. */
  readonly sipId?: string;
  /** For service authorisation. A function is asked again for each registration. */
  readonly accessToken?: string | (() => string | Promise<string>);
  /** A `urn:uuid:`. Keep it across runs, so that a restarted client replaces its old registration. Default: random. */
  readonly clientId?: string;
  /** The participating function. Default: `sip:mcptt@` and the user's domain. */
  readonly service?: string;
  /** Published as the service setting. Absent: the server's setting for this user holds. */
  readonly answerMode?: AnswerMode;
  /** Even a call with automatic commencement waits for `answer()`, as a gateway needs. */
  readonly deferAnswer?: boolean;
  /** Asks, in every call, that other users are not told who this is. */
  readonly privacy?: boolean;
  readonly dialect?: Dialect;
  /** An interworking function sends no P-Preferred-Service (TR 24.883 111.1.1.2.1.1). */
  readonly role?: 'client' | 'iwf';
  /** Default: the address of the interface towards the server. */
  readonly localAddress?: string;
  /** PEM. Without `ca`, the server is verified against the system's authorities. */
  readonly tls?: {
    readonly ca?: string | Buffer;
    readonly cert?: string | Buffer;
    readonly key?: string | Buffer;
    readonly servername?: string;
  };
  /** `host:port`, asked when a pre-established session gathers candidates. Default: none. */
  readonly stunServer?: string;
  /** 1 to 255: the floor priority to ask for, and the highest. The server caps it. */
  readonly floorPriority?: number;
  /** Whether a floor request may wait in a queue. Default: true. */
  readonly queueing?: boolean;
  /** Offers octet-aligned AMR-WB in place of bandwidth-efficient. */
  readonly octetAligned?: boolean;
  /** Milliseconds of speech to be sent in each packet: a multiple of 20, up to 240. Encrypted calls ignore it. Default: 20. */
  readonly ptime?: number;
  /** Where the keys of encrypted calls come from: `kmsClient(...)`, or a source of your own. */
  readonly keys?: KeySource;
  /** Encrypts and signs XML bodies and floor control, under a key that is given to the server. Needs `keys`. */
  readonly protectSignalling?: boolean;
  /** Where documents are fetched, such as `https://mcptt.example.org/xcap`. Default: where the server says. */
  readonly xcapRoot?: string;
  /** The Resource-Priority values of the service configuration. Default: mcpttp.0, mcpttp.10 and mcpttp.15. */
  readonly resourcePriority?: {
    readonly normal?: string;
    readonly imminentPeril?: string;
    readonly emergency?: string;
  };
  /** Milliseconds between keep-alives to the server; 0 for none. Default: 15000. */
  readonly keepAlive?: number;
  /** An incoming call beyond this many is refused as busy. Default: 16. */
  readonly maxCalls?: number;
  /** Called for each request and response that the client sends or gets, but ACK, CANCEL and retransmissions. */
  readonly observe?: (message: ObservedMessage) => void;
  readonly clock?: Clock;
}

export interface ObservedMessage {
  readonly direction: 'in' | 'out';
  readonly method: string;
  /** Absent in a request. */
  readonly status?: number;
  readonly callId: string;
  /** The headers and bodies as they were read. For diagnosis: its shape may change. */
  readonly signal: SipContent;
}

type Checked = 'user' | 'sipId' | 'service' | 'servers' | 'stunServer' | 'resourcePriority';
type Defaulted = 'username' | 'clientId' | 'dialect' | 'queueing' | 'keepAlive' | 'maxCalls' | 'clock';

/** The options, checked, with their defaults. */
export interface Settings extends Omit<ClientOptions, Checked | Defaulted>, Required<Pick<ClientOptions, Defaulted>> {
  readonly user: Identity;
  readonly sipId: Identity;
  readonly service: Identity;
  readonly domain: string;
  readonly servers: readonly SipAddress[];
  readonly stunServer: HostPort | undefined;
  readonly resourcePriority: Readonly<Record<Priority, string>>;
}

export function readOptions(options: ClientOptions): Settings {
  const user = readIdentity('user', options?.user);
  const sipId = readIdentity('sipId', options.sipId ?? user);
  const home = domainOf(sipId) ?? domainOf(user);
  const service = readIdentity('service', options.service ?? (home && `sip:mcptt@${home}`));
  const { normal = 'mcpttp.0', imminentPeril = 'mcpttp.10', emergency = 'mcpttp.15' } = options.resourcePriority ?? {};
  const { servers, stunServer, keepAlive = 15_000, maxCalls = 16, clientId = `urn:uuid:${randomUUID()}` } = options;
  if (!Array.isArray(servers) || servers.length === 0) invalid('servers', 'a list of at least one server', servers);
  if (!(keepAlive >= 0)) invalid('keepAlive', 'a number of milliseconds', keepAlive);
  if (!(maxCalls >= 1)) invalid('maxCalls', 'at least 1', maxCalls);
  if (!/^urn:[\w:.-]+$/i.test(clientId)) invalid('clientId', 'a URN such as urn:uuid:...', clientId);
  const { ptime = 20 } = options;
  if (!(Number.isInteger(ptime / 20) && ptime >= 20 && ptime <= 240))
    invalid('ptime', '20, 40 and so on to 240', ptime);
  checkFloorPriority(options.floorPriority);
  checkChoice('answerMode', options.answerMode, ['auto', 'manual']);
  checkChoice('dialect', options.dialect, ['published', 'draft']);
  if (options.protectSignalling && !options.keys)
    invalid('keys', 'a source of keys, for protectSignalling', options.keys);
  const { observe } = options;
  return {
    ...options,
    observe: observe && ((message) => notify(() => observe(message))),
    user,
    sipId,
    service,
    domain: home ?? domainOf(service) ?? invalid('service', 'a sip: URI', service),
    servers: options.servers.map(
      (text) => readServer(text) ?? invalid('servers', 'udp:, tcp: or tls: then host:port', text),
    ),
    stunServer:
      stunServer === undefined
        ? undefined
        : (readHostPort(stunServer) ?? invalid('stunServer', 'host:port', stunServer)),
    username: options.username ?? userPartOf(sipId),
    clientId: clientId.toLowerCase(),
    dialect: options.dialect ?? 'published',
    queueing: options.queueing ?? true,
    resourcePriority: {
      normal: normal.toLowerCase(),
      'imminent-peril': imminentPeril.toLowerCase(),
      emergency: emergency.toLowerCase(),
    },
    keepAlive,
    maxCalls,
    clock: monotonicClock(options.clock ?? systemClock),
  };
}

function readServer(text: string): SipAddress | undefined {
  const server = readSipAddress(text);
  return server?.port ? server : undefined;
}

export function readIdentity(name: string, text: string | undefined): Identity {
  const identity = typeof text === 'string' ? toIdentity(text) : undefined;
  return identity ?? invalid(name, 'a URI such as sip:ann@example.org', text);
}

export function checkFloorPriority(priority: number | undefined): void {
  if (priority === undefined || (Number.isInteger(priority) && priority >= 1 && priority <= 255)) return;
  invalid('floor priority', 'a whole number from 1 to 255', priority);
}

export function checkLocation(location: Location | undefined): void {
  if (location === undefined || (Math.abs(location.latitude) <= 90 && Math.abs(location.longitude) <= 180)) return;
  invalid('location', 'a latitude from -90 to 90 and a longitude from -180 to 180', location);
}

/** Callers in plain JavaScript get no help from the types. */
export function checkChoice(name: string, value: string | undefined, choices: readonly string[]): void {
  if (value !== undefined && !choices.includes(value)) invalid(name, choices.join(' or '), value);
}

export function invalid(name: string, expected: string, value: unknown): never {
  throw new ClientError('invalid', `${name}: expected ${expected}, got ${JSON.stringify(value)}`);
}
