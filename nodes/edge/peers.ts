import { BlockList, isIP } from 'node:net';
import type { Logger } from 'pino';
import type { SipAddress } from '../../shared/address/host-port.ts';
import { familyOf } from '../../shared/address/ip.ts';
import type { Config } from '../../shared/config/config.ts';
import type { Source } from '../../shared/config/sections/sip.ts';
import type { Flow } from '../../shared/messages/edge.ts';
import { domainOf, toIdentity } from '../../shared/sip/identity.ts';
import { keyOf } from '../../shared/sip/stack/link.ts';
import type { NextHop, ServerTransaction } from '../../shared/sip/stack/seam.ts';
import { PartnerLocator } from './partner-locator.ts';

export type Partner = Config['partners'][number];

/** `Flow.peer` of a trusted peer. */
export const core = 'core';

type Matches = (source: SipAddress) => boolean;

interface KnownPartner {
  readonly settings: Partner;
  readonly inAddresses: Matches;
  readonly locator: PartnerLocator;
}

/** Trusted peers and partners: which of them a request comes from, and where theirs are sent. */
export class Peers {
  readonly #largeOverTcp: boolean;
  readonly #trusted: Matches;
  readonly #partners: readonly KnownPartner[];
  /** Connections that peers opened, by the peer's flow (as in RFC 5923), and the other way round. */
  readonly #connections = new Map<string, SipAddress>();
  readonly #aliases = new Map<string, string>();

  constructor(config: Config, log: Logger) {
    const { listen, largeOverTcp } = config.sip;
    const udpFamilies = listen.filter(({ transport }) => transport === 'udp').map(({ address }) => isIP(address) || 4);
    this.#largeOverTcp = largeOverTcp ?? hasTcpOnUdpPorts(listen);
    this.#trusted = matcher(config.sip.trustedPeers);
    this.#partners = config.partners.map((settings) => ({
      settings,
      inAddresses: matcher(settings.addresses),
      locator: new PartnerLocator(settings.sip, settings.sip.transport === 'udp' ? udpFamilies : [4, 6], log),
    }));
  }

  /** Learns the addresses of a partner that is configured by name. */
  async resolve(partner: Partner): Promise<void> {
    await this.#known(partner.domain)?.locator.refresh();
  }

  /** The partner's present server does not answer, so the next is used. */
  failOver(partner: Partner): void {
    this.#known(partner.domain)?.locator.tryNext();
  }

  /** A peer's flow has the port that the peer listens on, so that it outlasts the connection. */
  flowOf(transaction: ServerTransaction, edge: string): Flow {
    const { source } = transaction;
    const { transport, address } = source;
    const peer = this.#partnerOf(transaction)?.domain ?? (this.#trusted(source) ? core : undefined);
    if (peer === undefined) return { edge, transport, address, port: source.port };
    const flow = { edge, transport, address, port: listeningPort(transaction), peer };
    if (transport !== 'udp' && !this.#aliases.has(keyOf(source))) {
      this.#aliases.set(keyOf(source), aliasOf(flow));
      this.#connections.set(aliasOf(flow), source);
    }
    return flow;
  }

  /** Whether both addresses are one peer's. A Via alone proves nothing, so the source must be the peer's too. */
  listensAt(source: SipAddress, viaAddress: SipAddress): boolean {
    if (this.#trusted(source)) return this.#trusted(viaAddress);
    return this.#partners.some(({ locator, inAddresses }) =>
      [source, viaAddress].every(
        (one) =>
          inAddresses(one) || locator.targets.some(({ address, port }) => one.address === address && one.port === port),
      ),
    );
  }

  connectionLost(remote: SipAddress): void {
    const alias = this.#aliases.get(keyOf(remote));
    if (alias === undefined) return;
    this.#aliases.delete(keyOf(remote));
    if (this.#connections.get(alias)?.port === remote.port) this.#connections.delete(alias);
  }

  /** Undefined if the flow names a peer that is not configured, or whose name was never found. Only towards a peer is a connection opened. */
  destinationOf(flow: Flow): NextHop | undefined {
    const { transport, address, port, peer } = flow;
    if (peer === undefined) return flow;
    const largeOverTcp = this.#largeOverTcp;
    const open = transport === 'udp' ? undefined : this.#connections.get(aliasOf(flow));
    if (open) return open;
    const direct = { transport, address, port, connect: true, largeOverTcp };
    if (peer === core) return this.#trusted(flow) ? direct : undefined;
    const partner = this.#known(peer);
    if (partner === undefined) return undefined;
    const { sip, authenticate } = partner.settings;
    const isServer = partner.locator.targets.some((server) => server.address === address && server.port === port);
    if (transport === 'udp' && (partner.inAddresses(flow) || (isServer && sip.transport === 'udp'))) return direct;
    const { target } = partner.locator;
    const byDomain = authenticate === 'certificate' || isIP(sip.address) !== 0;
    return target && { ...sip, ...target, connect: true, largeOverTcp, serverName: byDomain ? peer : sip.address };
  }

  #known(domain: string): KnownPartner | undefined {
    return this.#partners.find(({ settings }) => settings.domain === domain);
  }

  #partnerOf(transaction: ServerTransaction): Partner | undefined {
    if (this.#partners.length === 0) return undefined;
    const { source, coreHeaders } = transaction;
    const candidates = this.#partners.filter(({ settings, locator, inAddresses }) => {
      if (settings.authenticate === 'certificate') return transaction.certificateNames?.includes(settings.domain);
      const ports = [source.port, listeningPort(transaction)];
      return (
        locator.targets.some(({ address, port }) => address === source.address && ports.includes(port)) ||
        inAddresses(source)
      );
    });
    if (candidates.length <= 1) return candidates[0]?.settings;
    // Several systems behind one gateway or one certificate.
    const from = toIdentity(coreHeaders.from.uri);
    return (candidates.find(({ settings }) => from && settings.domain === domainOf(from)) ?? candidates[0])?.settings;
  }
}

/** A peer knows us by our port, so a request may change to TCP only if its Via then names the same one. */
function hasTcpOnUdpPorts(listen: readonly SipAddress[]): boolean {
  const hasTcp = ({ port }: SipAddress): boolean =>
    port !== 0 && listen.some((other) => other.transport === 'tcp' && other.port === port);
  return listen.filter(({ transport }) => transport === 'udp').every(hasTcp);
}

function aliasOf(flow: Flow): string {
  return `${flow.peer ?? ''} ${keyOf(flow)}`;
}

/** A connection comes from any port. The Via says where its owner listens. */
function listeningPort({ source, coreHeaders }: ServerTransaction): number {
  if (source.transport === 'udp') return source.port;
  return coreHeaders.via.port ?? (source.transport === 'tls' ? 5061 : 5060);
}

function matcher(sources: readonly Source[]): Matches {
  const tests = sources.map(({ address, prefix, port }): Matches => {
    const family = familyOf(address);
    const onPort = (source: SipAddress): boolean => port === undefined || port === source.port;
    if (prefix === undefined && family === 'ipv4') return (source) => source.address === address && onPort(source);
    const subnet = new BlockList();
    subnet.addSubnet(address, prefix ?? 128, family);
    return (source) => onPort(source) && subnet.check(source.address, familyOf(source.address));
  });
  return (source) => tests.some((matches) => matches(source));
}
