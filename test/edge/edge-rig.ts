import { randomBytes } from 'node:crypto';
import { pino } from 'pino';
import { Registry } from 'prom-client';
import { expect, onTestFinished } from 'vitest';
import { startEdge } from '../../nodes/edge/index.ts';
import { readSipAddress, type SipAddress } from '../../shared/address/host-port.ts';
import type { NodeContext } from '../../shared/cluster/node.ts';
import { configFrom } from '../../shared/config/load.ts';
import { type Address, addressOf } from '../../shared/messages/address.ts';
import type { EdgeCommand, EdgeEvent, SipRequest } from '../../shared/messages/edge.ts';
import { randomToken } from '../../shared/sip/dialog.ts';
import { answerChallenge, type Challenge, readChallenge } from '../../shared/sip/digest.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { header, type SipResponse } from '../../shared/sip/message.ts';
import type { Span } from '../../shared/telemetry/telemetry.ts';
import { memoryDirectory } from '../support/memory-directory.ts';
import { VirtualClock } from '../support/virtual-clock.ts';
import { type Draft, Inbox, RawPeer } from './raw-peer.ts';

export const id = (name: string) => `sip:${name.includes('@') ? name : `${name}@example.org`}` as Identity;
export const userActor = (name: string) => addressOf('user', id(name));

const users = [
  { id: id('ann'), password: 'ann-secret' },
  { id: id('bob'), password: 'bob-secret' },
  { id: id('eve'), sipId: 'sip:+4930123@ims.example', password: 'eve-secret' },
];

/** What the edges of one cluster share. */
export function sharedState() {
  const owners = new Map<string, Address>();
  const mint = (owner: Address) => {
    const token = randomToken();
    owners.set(token, owner);
    return token;
  };
  return { secret: randomBytes(32), tokens: { mint, ownerOf: (token: string) => owners.get(token) } };
}

interface Told {
  to: Address;
  message: EdgeEvent;
  options?: { id?: string; trace?: string };
}

/** A real edge on free ports and virtual time, whose actors the test plays. It must log no error. */
export async function edgeRig({ sip = {}, ...settings }: Record<string, object> = {}, shared = sharedState()) {
  const config = configFrom({ ...settings, sip: { listen: ['udp:127.0.0.1:0', 'tcp:127.0.0.1:0'], ...sip } });
  const clock = new VirtualClock();
  const registry = new Registry();
  const told = new Inbox<Told>();
  const limits = new Inbox<string>();
  const spans: Span[] = [];
  const traceparents: (string | undefined)[] = [];
  const logs: string[] = [];
  const core = { congested: false, inFlight: 0, down: false };
  let obey: (command: EdgeCommand, trace?: string) => void;
  const record = (span: Span) => `trace-${spans.push(span)}`;
  const context = {
    config,
    clock,
    directory: memoryDirectory(config, { users }),
    cluster: {
      tokens: shared.tokens,
      secret: async () => shared.secret,
      congested: () => core.congested,
      members: () => [],
      subscribe: () => () => undefined,
      inFlight: () => core.inFlight,
      async tell(to: Address, message: EdgeEvent, options: Told['options']) {
        if (core.down) throw new Error('no owner');
        told.push({ to, message: JSON.parse(JSON.stringify(message)), options });
      },
      serveEdge(_: unknown, handle: typeof obey) {
        obey = handle;
        return { drain() {}, leave() {} };
      },
    },
    telemetry: {
      log: pino({ level: 'debug' }, { write: (line) => void logs.push(line) }),
      registry,
      limitReached: limits.push,
      tracer: {
        start: (span: Span, traceparent?: string) => traceparents.push(traceparent) && record(span),
        span: (parent: string | undefined, span: Span) => parent && record(span),
        end() {},
      },
    },
  };
  const node = await startEdge(context as unknown as NodeContext);
  onTestFinished(async () => {
    await node.stop();
    expect(logs.filter((line) => line.includes('"level":50'))).toEqual([]);
  });
  const at = (transport: SipAddress['transport']) =>
    readSipAddress(node.listening.find((address) => address.startsWith(transport))!)!;
  const next = async <Type extends EdgeEvent['type']>(type: Type) => {
    const { to, message, options } = await told.take(({ message }) => message.type === type);
    return { ...(message as Extract<EdgeEvent, { type: Type }>), actor: to, options };
  };
  const command = (one: EdgeCommand, trace?: string) => obey(one, trace);
  const respond = ({ transaction }: SipRequest, status: number, more = {}, trace?: string) =>
    command({ type: 'respond', transaction, status, ...more }, trace);
  return {
    ...{ node, clock, told, limits, spans, traceparents, logs, core, shared, at, next, command, respond },
    peer: (transport: SipAddress['transport'] = 'udp', options?: Parameters<typeof RawPeer.open>[1]) =>
      RawPeer.open(at(transport), options),
    async metric(name: string, labels: Record<string, string | number> = {}) {
      const { values } = await registry.getSingleMetric(name)!.get();
      return values.find((one) => Object.entries(labels).every(([key, value]) => one.labels[key] === value))?.value;
    },
    /** Registers with the right password, and returns what the actor saw. */
    async register(peer: RawPeer, name = 'ann', draft: Draft = {}) {
      const request = peer.ask('REGISTER', signed(await challengeOf(peer), name, { draft }));
      const seen = await next('sip-request');
      respond(seen, 200);
      expect((await peer.response(request)).status).toBe(200);
      return seen;
    },
  };
}

export async function challengeOf(peer: RawPeer) {
  return readChallenge(await peer.exchange('REGISTER', registration('ann')))!;
}

export function registration(name: string): Draft {
  return { uri: 'sip:example.org', from: id(name), to: id(name) };
}

/** A request with an Authorization header: a REGISTER, unless another method is named. */
export function signed(
  challenge: Challenge,
  username: string,
  { password = `${username.split('@')[0]}-secret`, count = 1, method = 'REGISTER', draft = {} as Draft } = {},
): Draft {
  const base = method === 'REGISTER' ? registration(username) : { uri: 'sip:mcptt@example.org', from: id(username) };
  const [, Authorization] = answerChallenge(challenge, { method, uri: base.uri! }, { username, password }, count);
  return { ...base, ...draft, headers: { Authorization, ...draft.headers } };
}

/** The status, and the text of the Warning if there is one. */
export function verdict(response: SipResponse) {
  return [response.status, /"(.*)"/.exec(header(response, 'Warning') ?? '')?.[1]].filter(Boolean).join(' ');
}

/** A draft whose body is mcptt-info with these elements. */
export function withInfo(elements: Record<string, string | boolean>, draft: Draft = {}): Draft {
  const params = Object.entries(elements).map(([name, value]) => `<${name}>${value}</${name}>`);
  return {
    ...draft,
    headers: { 'Content-Type': 'application/vnd.3gpp.mcptt-info+xml', ...draft.headers },
    body: `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>${params.join('')}</mcptt-Params></mcpttinfo>`,
  };
}
