import { hash } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { User } from '../../shared/actor/directory.ts';
import { nodePassword } from '../../shared/cluster/node-password.ts';
import type { KeySource } from '../../shared/security/keys.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { type Call, Client, type ObservedMessage } from '../client/index.ts';
import type { Iwf } from './iwf.ts';

export interface Credentials {
  /** What the node passwords are made from. */
  readonly secret: Buffer;
  readonly keys: KeySource;
}

/**
 * The same on every node and after every restart. A registration replaces the last one with its client ID, so even
 * nodes that cannot see each other never have a radio user invited twice.
 */
function clientIdOf(user: Identity): string {
  const hex = hash('sha256', `mcptt iwf ${user}`);
  return `urn:uuid:${hex.slice(0, 8)}-${hex.slice(8, 12)}-8${hex.slice(13, 16)}-8${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}

/** One radio user's MCPTT client. */
export class Radio extends EventEmitter<{ observed: [ObservedMessage] }> {
  readonly user: User;
  readonly client: Client;
  readonly servers: readonly string[];
  /** Rejects with ClientError. */
  readonly registered: Promise<void>;
  /** The group or user of each call, from the first INVITE of either side to its end. */
  readonly #callSubjects: Identity[] = [];

  constructor(
    iwf: Iwf,
    user: User,
    credentials: Credentials,
    servers: readonly string[],
    called: (call: Call) => void,
  ) {
    super();
    this.setMaxListeners(0);
    const { config, clock, telemetry } = iwf;
    this.user = user;
    this.servers = servers;
    this.client = new Client({
      role: 'iwf',
      user: user.id,
      sipId: user.sipId,
      service: `sip:mcptt@${config.domain}`,
      password: nodePassword(credentials.secret, user.id),
      clientId: clientIdOf(user.id),
      servers,
      keys: credentials.keys,
      protectSignalling: config.kms.clientKeys !== 'accepted',
      deferAnswer: true,
      // The directory's limit is the platform's to apply.
      maxCalls: Infinity,
      dialect: config.dialect,
      resourcePriority: config.calls.resourcePriority,
      observe: (message) => this.emit('observed', message),
      clock,
    });
    this.client.on('call', called);
    this.client.on('warning', (error) =>
      telemetry.log.warn({ user: user.id }, `a radio user's client: ${error.message}`),
    );
    this.registered = this.client.register();
  }

  get busy(): boolean {
    return this.#callSubjects.length > 0;
  }

  isInCallWith(subject: Identity): boolean {
    return this.#callSubjects.includes(subject);
  }

  /** Returns a function to call when that call is over. */
  addCall(subject: Identity): () => void {
    this.#callSubjects.push(subject);
    return () => void this.#callSubjects.splice(this.#callSubjects.indexOf(subject), 1);
  }
}
