import type { SipAddress } from '../../address/host-port.ts';
import type { Clock } from '../../time/clock.ts';
import type { CoreHeaders } from '../core-headers.ts';
import type { RawContent, SipMessage, SipRequest, SipResponse } from '../message.ts';
import type { Reply } from '../response.ts';

/** SIP at transaction level. A stack owns sockets, Via, retransmission, CANCEL, ACK and the answer to PRACK. */
export interface SipStack {
  readonly capabilities: Capabilities;
  /** What it bound, with real ports. */
  readonly listening: readonly SipAddress[];
  /**
   * Sends a request that has no Via yet. `onResponse` is never called before this returns. It gets every response but
   * 100, a final one once, and one more 2xx for each further fork of an INVITE, already acknowledged.
   * A timeout comes as a 408 and a transport failure as a 503, both with `local` true. Never throws.
   */
  request(request: SipRequest, to: NextHop, onResponse: OnResponse, options?: RequestOptions): ClientTransaction;
  /** Our end of the flow to `remote`, for a Contact. */
  localAddress(remote: SipAddress): SipAddress;
  load(): Load;
  /** Present if the stack depends on another process. False while that is out of reach. */
  ready?(): boolean;
  /** Replaces `StackOptions.tls` for new connections. Absent if another process holds the certificate. */
  setTls?(tls: TlsOptions): void;
  /** Absent if the stack cannot finish what another process began. */
  readonly takeOver?: TakeOver;
  /** Takes no new connections, lets pending transactions finish, then closes its connections. */
  drain(): Promise<void>;
  close(): Promise<void>;
}

export type OpenStack = (options: StackOptions, handlers: StackHandlers) => Promise<SipStack>;

export interface Capabilities {
  readonly name: string;
  readonly referOutsideDialog: boolean;
  /** Bodies with NUL or other bytes that are not UTF-8. */
  readonly binaryBodies: boolean;
  /** The largest message that passes, in bytes. */
  readonly maxMessageSize: number;
  /** Route headers are sent as given. */
  readonly routeHeaders: boolean;
  /** A request is delivered, or sent, in a dialog that this stack did not see begin. */
  readonly foreignDialogs: boolean;
  /** `certificateNames` is filled in and `connectionLost` is called. */
  readonly connections: boolean;
  /** What an operator should know that it cannot do, a sentence each. */
  readonly limitations: readonly string[];
}

export interface StackOptions {
  /** May be empty in a user agent that only opens connections. UDP needs a listener. */
  readonly listen: readonly SipAddress[];
  readonly clock: Clock;
  /** The host in Via, Contact and Warning. Default: the address that is bound. */
  readonly advertise?: string;
  readonly tls?: TlsOptions;
  readonly limits?: Partial<StackLimits>;
  /** Milliseconds between CRLF pings on the connections that we opened. Absent: none. */
  readonly keepAlive?: number;
}

/** PEM. With `ca`, peers are verified against it alone, and those that connect are asked for a certificate. */
export interface TlsOptions {
  readonly cert?: string | Buffer;
  readonly key?: string | Buffer;
  readonly ca?: string | Buffer;
}

export interface StackLimits {
  readonly connections: number;
  readonly connectionsPerAddress: number;
  /** Of each side, server and client, counting those that only absorb retransmissions. */
  readonly transactions: number;
  /** Bytes that may wait for one slow reader. */
  readonly writeBuffer: number;
  /** Bytes that all accepted connections hold between them until they have authenticated. */
  readonly unauthenticatedMemory: number;
  /** Milliseconds of silence after which an accepted connection is closed. */
  readonly idleTimeout: number;
  /** Milliseconds for a handshake, for a connection's first message, and for a message that has begun. */
  readonly messageTimeout: number;
}

export interface StackHandlers {
  /** A new, well-formed request other than ACK, CANCEL and PRACK. */
  request(transaction: ServerTransaction): void;
  /**
   * For a UDP request whose Via names another port than its source's, and has no rport: whether the sender is a
   * configured peer that listens there (RFC 3261 18.2.2). Any other sender may be behind a NAT, and is answered at its source.
   */
  listensAt?(source: SipAddress, viaAddress: SipAddress): boolean;
  /** An ACK, or a 2xx to an INVITE, that belongs to no transaction here. */
  stray?(message: SipMessage, coreHeaders: CoreHeaders, source: SipAddress): void;
  connectionLost?(remote: SipAddress): void;
  /** Input that the stack refused by itself, with a response if one could be addressed. */
  malformed?(cause: string, source: SipAddress): void;
  limitReached?(limit: string): void;
  /** A handler threw, or a listening socket failed. The stack goes on. */
  error(error: unknown): void;
}

export interface ServerTransaction {
  readonly request: SipRequest;
  readonly coreHeaders: CoreHeaders;
  /** Where responses go: the request's source, with the Via's port if `listensAt` said so. */
  readonly source: SipAddress;
  /** The DNS names and SIP domains of the peer's certificate, in lower case, if it was verified. */
  readonly certificateNames?: readonly string[];
  /**
   * The stack adds what `responseTo` does, and sends 100 Trying itself when a response is slow to come.
   * False if a final response had been sent already.
   */
  respond(reply: Reply, options?: RespondOptions): boolean;
  /** The user says that the sender has proved who it is. Its connection leaves `unauthenticatedMemory`. */
  authenticated?(): void;
  /** Set by the user. The stack has ended the transaction itself: 487 after a CANCEL, or nobody responded in time. */
  onCancel?: () => void;
}

export interface RespondOptions {
  /** RFC 3262: the stack adds Require and RSeq, and repeats the response until its PRACK. Implied by `Require: 100rel`. */
  readonly reliable?: boolean;
  /** For a refusal that costs no memory: sent once, and a retransmitted request is delivered again. */
  readonly stateless?: boolean;
  /** With the ACK of a 2xx to an INVITE, or the PRACK of a reliable response; with nothing if it never came. */
  readonly onAcknowledged?: (acknowledgement: SipRequest | undefined) => void;
}

export interface NextHop extends SipAddress {
  /** Whether a connection may be opened. If not, and there is none, the request fails. */
  readonly connect?: boolean;
  /** The name that a TLS peer's certificate must have. Default: `address`. */
  readonly serverName?: string;
  /** RFC 3261 18.1.1: a UDP request over 1300 bytes tries TCP first. */
  readonly largeOverTcp?: boolean;
  /** Milliseconds for a new connection to come up. Default: 10 s. */
  readonly connectTimeout?: number;
}

export type OnResponse = (response: SipResponse, local: boolean) => void;

export interface RequestOptions {
  /** The Via's branch, by which a stray 2xx can be known again. Only a stack with `takeOver` uses it. */
  readonly branch?: string;
  /** The answer to put in the ACK, when the 2xx carried the offer. */
  readonly ackContent?: (response: SipResponse) => RawContent | undefined;
}

export interface ClientTransaction {
  /** Of an INVITE: sends CANCEL as soon as it may be sent. A final response still follows. */
  cancel(): void;
  /** Stops waiting for a final response, which is then a local 503. */
  abandon?(): void;
}

export interface Load {
  readonly connections: number;
  /** Transactions that wait for a final response or an ACK. */
  readonly pending: number;
  /** Server transactions in memory, finished ones too. */
  readonly held: number;
}

export interface TakeOver {
  /** A transaction for an INVITE that another process received. Undefined if it is malformed, or past the limit. */
  resume(invite: SipRequest, source: NextHop): ServerTransaction | undefined;
  /** Sends the ACK for a stray 2xx. */
  acknowledge(response: SipResponse, to: NextHop): void;
}
