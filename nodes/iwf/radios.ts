import type { User } from '../../shared/actor/directory.ts';
import { type SipAddress, writeHostPort } from '../../shared/address/host-port.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { writeNameAddress } from '../../shared/sip/name-address.ts';
import type { Timer } from '../../shared/time/clock.ts';
import { type Call, ClientError } from '../client/index.ts';
import { CallFailure } from './call-failure.ts';
import type { Iwf } from './iwf.ts';
import { Peers, rank, type Report, type UserState } from './peers.ts';
import { type Credentials, Radio } from './radio.ts';

const roundInterval = 1000;
const registeringAtOnce = 16;
const afterRefusal = 30_000;
const claimPause = 50;
const claimTime = 8000;

interface LocalUser {
  readonly radio: Radio;
  /** Another node has held the user too, so the platform's binding may not be ours. */
  wasRegisteredElsewhere?: boolean;
  leaving?: Promise<void>;
}

/**
 * Keeps each radio user registered, from one iwf node. Users that no node has are assigned by hashing. A user then
 * stays where it is until that node stops, or its gateway calls another node.
 */
export class Radios {
  readonly #iwf: Iwf;
  readonly #credentials: Credentials;
  readonly #contact: string;
  readonly #called: (radio: Radio, call: Call) => Promise<void>;
  readonly #peers: Peers;
  /** The directory's radio users. */
  readonly #users = new Map<Identity, User>();
  readonly #held = new Map<Identity, LocalUser>();
  readonly #claims = new Map<Identity, Promise<Radio>>();
  /** The users on other nodes that are in an emergency. The state moves with a user. */
  readonly #emergencies = new Set<string>();
  readonly #notBefore = new Map<Identity, number>();
  readonly #unwatch: () => void;
  #registering = 0;
  #phase: 'starting' | 'running' | 'draining' | 'stopped' = 'starting';
  #timer: Timer | undefined;

  constructor(
    iwf: Iwf,
    credentials: Credentials,
    local: SipAddress,
    called: (radio: Radio, call: Call) => Promise<void>,
  ) {
    this.#iwf = iwf;
    this.#credentials = credentials;
    this.#contact = writeHostPort(local);
    this.#called = called;
    this.#peers = new Peers(iwf, { report: () => this.#report(), onReport: (report) => this.#onReport(report) });
    for (const user of iwf.directory.users()) this.#updateUser(user.id, user);
    this.#unwatch = iwf.directory.onChange((changed) => {
      for (const id of changed) this.#updateUser(id, iwf.directory.user(id));
      this.#assignUsers();
    });
  }

  async start(): Promise<void> {
    await this.#peers.exchange();
    if (this.#phase === 'stopped') return;
    if (this.#phase === 'starting') this.#phase = 'running';
    this.#assignUsers();
    this.#timer = this.#iwf.clock.after(roundInterval, () => void this.start());
  }

  inEmergency(id: Identity): boolean {
    return this.#held.get(id)?.radio.client.inEmergency ?? this.#emergencies.has(id);
  }

  /** The user's registered client, on this node, for a call to `uri`. Rejects with a CallFailure or a ClientError. */
  claim(user: User, uri: string): Promise<Radio> {
    const held = this.#held.get(user.id);
    if (held && !held.leaving) return held.radio.registered.then(() => held.radio);
    const again = (): Promise<Radio> => this.claim(user, uri);
    const earlier = this.#claims.get(user.id);
    if (earlier) return earlier.then(again, again);
    const claim = this.#takeOver(user, uri).finally(() => this.#claims.delete(user.id));
    this.#claims.set(user.id, claim);
    return claim;
  }

  /** Each user goes to another node as soon as it is in no call. */
  drain(): void {
    if (this.#phase !== 'stopped') this.#phase = 'draining';
    this.#assignUsers();
  }

  async stop(): Promise<void> {
    if (this.#phase === 'stopped') return;
    this.#phase = 'stopped';
    this.#timer?.cancel();
    this.#unwatch();
    await Promise.all([...this.#held.values()].map((held) => this.#release(held)));
    await this.#peers.exchange();
    this.#peers.stop();
  }

  async #takeOver(user: User, uri: string): Promise<Radio> {
    const { clock } = this.#iwf;
    // Also lets `claim` record this before the peers are told.
    await this.#held.get(user.id)?.leaving;
    for (const deadline = clock.now() + claimTime; clock.now() < deadline;) {
      await this.#peers.exchange();
      if (this.#phase !== 'running') throw new CallFailure(503, 'this node is shutting down');
      const holders = this.#peers.reports().filter(({ users }) => (users[user.id]?.state ?? 'claimed') !== 'claimed');
      const busy = holders.find(({ users }) => users[user.id]?.state === 'busy');
      if (busy) throw redirection(busy, uri);
      if (holders.length === 0) {
        const radio = this.#take(user);
        await radio.registered;
        return radio;
      }
      await new Promise<void>((resolve) => clock.after(claimPause, resolve));
    }
    throw new CallFailure(503, 'another iwf node does not let go of the radio user');
  }

  #updateUser(id: Identity, user: User | undefined): void {
    this.#notBefore.delete(id);
    if (user?.homedIn === 'iwf' && !user.disabled) return void this.#users.set(id, user);
    this.#users.delete(id);
    this.#emergencies.delete(id);
  }

  #report(): Report {
    const users: Record<string, UserState> = {};
    for (const id of this.#claims.keys()) users[id] = { state: 'claimed' };
    for (const [id, held] of this.#held) {
      const state = held.leaving ? 'leaving' : this.#isIdle(held) ? 'idle' : 'busy';
      users[id] = { state, emergency: held.radio.client.inEmergency || undefined };
    }
    const draining = this.#phase === 'draining' || this.#phase === 'stopped';
    return { version: 1, node: this.#iwf.cluster.node, contact: this.#contact, draining, users };
  }

  #onReport({ node, users }: Report): void {
    for (const [user, { state, emergency }] of Object.entries(users)) {
      const id = user as Identity;
      const held = this.#held.get(id);
      if (emergency) this.#emergencies.add(id);
      else if (state !== 'claimed' && !held) this.#emergencies.delete(id);
      if (!held) continue;
      if (state !== 'claimed') held.wasRegisteredElsewhere = true;
      // To release the user removes the binding that both nodes share, so that waits until neither has a call.
      const shouldRelease = state === 'idle' ? rank(node, id) > rank(this.#iwf.cluster.node, id) : state === 'claimed';
      if (shouldRelease && this.#isIdle(held)) void this.#release(held);
    }
  }

  #assignUsers(): void {
    const { clock, cluster, metrics, settings } = this.#iwf;
    const reports = this.#peers.reports();
    const heldElsewhere = (id: Identity): boolean => reports.some(({ users }) => id in users);
    const servers = this.#servers();
    let registered = 0;
    for (const [id, held] of this.#held) {
      const { client, user } = held.radio;
      if (client.registered) registered++;
      const stranded = !client.registered && servers.length > 0 && held.radio.servers.join() !== servers.join();
      const unwanted = this.#phase === 'draining' || stranded || (held.wasRegisteredElsewhere && !heldElsewhere(id));
      if (this.#users.get(id)?.sipId !== user.sipId || (unwanted && this.#isIdle(held))) void this.#release(held);
    }
    metrics.registered.set(registered);
    if (this.#phase !== 'running' || servers.length === 0) return;

    const rivals = reports.filter(({ draining }) => !draining);
    for (const [id, user] of this.#users) {
      if (this.#registering >= registeringAtOnce) return;
      if (this.#held.has(id) || this.#claims.has(id) || heldElsewhere(id)) continue;
      if (clock.now() < (this.#notBefore.get(id) ?? 0)) continue;
      if (rivals.some(({ node }) => rank(node, id) > rank(cluster.node, id))) continue;
      if (this.#held.size >= settings.maxUsers) return this.#iwf.telemetry.limitReached('iwf-users');
      this.#take(user);
    }
  }

  /** TCP first: an INVITE with its I_MESSAGE does not fit one Ethernet frame. */
  #servers(): string[] {
    const edges = this.#iwf.cluster.members().flatMap((member) => (member.role === 'edge' ? [member] : []));
    const over = (sip: readonly string[], transport: string): string[] =>
      sip.filter((each) => each.startsWith(transport));
    return edges.flatMap(({ sip }) => [...over(sip, 'tcp:'), ...over(sip, 'udp:')].slice(0, 1)).sort();
  }

  #take(user: User): Radio {
    const { clock, settings, telemetry } = this.#iwf;
    const servers = this.#servers();
    if (servers.length === 0) throw new CallFailure(503, 'no edge listens on udp: or tcp:');
    if (this.#held.size >= settings.maxUsers) {
      telemetry.limitReached('iwf-users');
      throw new CallFailure(503, `iwf.maxUsers (${settings.maxUsers}) is reached`);
    }
    const radio: Radio = new Radio(
      this.#iwf,
      user,
      this.#credentials,
      servers,
      (call) => void this.#called(radio, call),
    );
    const held = { radio };
    radio.client.inEmergency = this.#emergencies.delete(user.id);
    this.#held.set(user.id, held);
    this.#registering++;
    void radio.registered
      .catch((error: unknown) => {
        const refused = error instanceof ClientError && error.code === 'refused' && (error.status ?? 500) < 500;
        if (this.#phase === 'running')
          telemetry.log.warn({ user: user.id }, `a radio user is not registered: ${String(error)}`);
        this.#notBefore.set(user.id, clock.now() + (refused ? afterRefusal : roundInterval));
        void this.#release(held);
      })
      .then(() => {
        this.#registering--;
        this.#assignUsers();
      });
    return radio;
  }

  #isIdle({ radio }: LocalUser): boolean {
    return !radio.busy && !this.#claims.has(radio.user.id);
  }

  #release(held: LocalUser): Promise<void> {
    const { client, user } = held.radio;
    return (held.leaving ??= client.close().then(() => {
      if (client.inEmergency && this.#users.has(user.id)) this.#emergencies.add(user.id);
      else this.#emergencies.delete(user.id);
      this.#held.delete(user.id);
    }));
  }
}

/** Only the node that has a user's call can make its next one. */
function redirection({ contact, draining }: Report, uri: string): CallFailure {
  const reason = 'the radio user is in a call on another iwf node';
  if (draining || !uri.includes('@')) return new CallFailure(486, reason);
  const moved = uri.replace(/@[^;?]*/, () => `@${contact}`);
  return new CallFailure(302, reason, { headers: [['Contact', writeNameAddress(moved)]] });
}
