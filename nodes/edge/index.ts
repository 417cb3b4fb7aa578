import { hash } from 'node:crypto';
import { hostname } from 'node:os';
import type { TraceContext } from '../../shared/actor/trace.ts';
import { type SipAddress, writeSipAddress } from '../../shared/address/host-port.ts';
import { familyOf, interfaceTowards, isWildcard } from '../../shared/address/ip.ts';
import type { NodeContext, RunningNode } from '../../shared/cluster/node.ts';
import { nodePasswordSecret } from '../../shared/cluster/node-password.ts';
import type { Config } from '../../shared/config/config.ts';
import { refuseSamplePasswords } from '../../shared/directory/sample-passwords.ts';
import type { EdgeCommand } from '../../shared/messages/edge.ts';
import { openTokenVerifier } from '../../shared/security/token-verifier.ts';
import { isRequest } from '../../shared/sip/message.ts';
import type { StackHandlers } from '../../shared/sip/stack/seam.ts';
import { Admission } from './admission.ts';
import { Authenticator } from './authenticator.ts';
import type { Edge } from './edge.ts';
import { edgeMetrics } from './metrics.ts';
import { openStack, readTls } from './open-stack.ts';
import { Peers } from './peers.ts';
import { probePartner } from './probes.ts';
import { RequestHandler } from './request-handler.ts';
import { Requester } from './requester.ts';
import { Responder } from './responder.ts';
import type { Unanswered } from './unanswered-requests.ts';

/** The node between SIP and the actors. It holds transports and transactions, and nothing of a call. */
export async function startEdge(context: NodeContext): Promise<RunningNode> {
  const { config, clock, cluster, directory, telemetry } = context;
  refuseSamplePasswords(config, directory);
  const verifyToken = await openTokenVerifier(context);
  const [nodeSecret, branchSecret] = await Promise.all([
    cluster.secret(nodePasswordSecret),
    cluster.secret('sip-branch'),
  ]);
  const peers = new Peers(config, telemetry.log);
  await Promise.all(config.partners.map((partner) => peers.resolve(partner)));

  // The first listener can receive a request while the last is still being bound.
  const handlers: StackHandlers = {
    request: (transaction) =>
      transaction.respond({ status: 503, headers: [['Retry-After', '1']] }, { stateless: true }),
    limitReached: (limit) => telemetry.limitReached(limit),
    error: (error) => telemetry.log.error({ err: error }, 'the SIP stack reported an error'),
  };
  const stack = await openStack(context, handlers);
  const listening = stack.listening.map(writeSipAddress);
  const name = config.sip.name ?? hash('sha256', [hostname(), ...listening].join(' ')).slice(0, 12);
  const metrics = edgeMetrics(telemetry, () => stack.load());
  const admission = new Admission(context);
  const authenticator = new Authenticator(context, metrics, nodeSecret);
  const edge: Edge = {
    config,
    clock,
    cluster,
    directory,
    telemetry,
    name,
    stack,
    metrics,
    peers,
    admission,
    authenticator,
  };
  const responder = new Responder(edge);
  const requester = new Requester(edge, branchSecret);
  const requestHandler = new RequestHandler(edge, responder, requester, verifyToken);

  handlers.request = (transaction) => requestHandler.receive(transaction);
  handlers.listensAt = (source, viaAddress) => peers.listensAt(source, viaAddress);
  handlers.stray = (message, coreHeaders, source) => {
    if (!isRequest(message)) requester.adopt(message, coreHeaders, source);
  };
  handlers.connectionLost = (remote) => {
    peers.connectionLost(remote);
    requestHandler.connectionLost(remote);
  };
  handlers.malformed = (cause, { address }) => {
    metrics.malformed.inc();
    telemetry.log.debug({ cause, address }, 'malformed SIP');
  };

  const execute = (command: EdgeCommand, trace: TraceContext | undefined): void => {
    try {
      if (command.type === 'respond') responder.respond(command, trace);
      else if (command.type === 'request') requester.request(command, trace);
      else if (command.type === 'resend') requester.resend(command);
      else requester.cancel(command.tag, trace);
    } catch (error) {
      telemetry.log.error({ err: error, command: command.type }, "an actor's command failed");
      if (command.type === 'respond') responder.giveUp(command.transaction.id, { status: 500 });
    }
  };
  const sip = stack.listening.map((address) => writeSipAddress(forNodes(address, config)));
  const membership = cluster.serveEdge({ name, sip }, execute);
  const stopResending = cluster.subscribe('resend', (moved) => {
    const { request, trace } = moved as Unanswered;
    if (request.flow.edge === name) execute(request, trace);
  });
  const probes = config.partners.map((partner) => probePartner(edge, partner));
  admission.start();

  const stopAdmitting = (): void => {
    admission.draining = true;
    admission.stop();
    for (const stop of probes) stop();
  };
  return {
    listening,
    ready: () => !admission.draining && (stack.ready?.() ?? true),
    reloadCertificate: stack.setTls && (() => stack.setTls?.(readTls(config))),
    async drain() {
      stopAdmitting();
      membership.drain();
      await stack.drain();
    },
    async stop() {
      stopAdmitting();
      membership.leave();
      stopResending();
      await stack.close();
      responder.stop();
    },
  };
}

/** Where the console and the IWF reach a listener. Embedded, they are in this process. */
function forNodes(listener: SipAddress, { cluster }: Config): SipAddress {
  if (!isWildcard(listener.address)) return listener;
  const loopback = familyOf(listener.address) === 'ipv4' ? '127.0.0.1' : '::1';
  return { ...listener, address: cluster ? interfaceTowards(listener.address) : loopback };
}
