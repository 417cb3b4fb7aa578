import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { pino } from 'pino';
import { Registry } from 'prom-client';
import { expect, onTestFinished, vi } from 'vitest';
import { startMedia } from '../../nodes/media/index.ts';
import { configSchema } from '../../shared/config/config.ts';
import { encodeCallMessage } from '../../shared/floor/call-message.ts';
import { decodeControlPackets } from '../../shared/floor/control-packet.ts';
import { encodeFloorMessage } from '../../shared/floor/floor-message.ts';
import { isStun } from '../../shared/ice/stun.ts';
import { decodeAmrWbPayload, encodeAmrWbPayload } from '../../shared/rtp/amr-wb-payload.ts';
import { decodeRtp, encodeRtp } from '../../shared/rtp/packet.ts';
import { VirtualClock } from '../support/virtual-clock.ts';
import { user } from './floor-rig.ts';

export const conference = 'c'.repeat(32);
export const owner = `group.${'07'.repeat(10)}`;

/** The sweep, and on Linux the count of open files. */
export const timersOfANode = process.platform === 'linux' ? 2 : 1;

export const until = <Value>(check: () => Value) => vi.waitFor(check, { timeout: 20_000, interval: 2 });

/** Waits for, and takes out, the oldest match. */
function take(list, matches, what: string) {
  return until(() => {
    const index = list.findIndex(matches);
    if (index < 0) throw new Error(`no ${what} among ${JSON.stringify(list)}`);
    return list.splice(index, 1)[0];
  });
}

export async function udp(address = '127.0.0.1', port = 0) {
  const socket = createSocket(address.includes(':') ? 'udp6' : 'udp4').bind(port, address);
  await once(socket, 'listening');
  onTestFinished(() => void socket.close());
  return socket;
}

/** Media nodes on real sockets and one virtual clock. The test plays the actors. */
export class Site {
  readonly clock = new VirtualClock();
  readonly members = [];
  /** What starts a node, if not the source on the virtual clock. */
  compiled?: { startMedia: typeof startMedia; clock };

  /** Of the speech thread. By default a busy machine causes no refusal. */
  maxUtilisation = 1;

  async start(media = {}, name = `node-${this.members.length}`) {
    const config = configSchema.parse({ media, node: { maxUtilisation: this.maxUtilisation } });
    const registry = new Registry();
    const errors = [];
    const answers = new Map();
    let handle;
    const node = {
      name,
      member: { node: name, role: 'media', draining: false },
      events: [],
      published: [],
      spans: [],
      limits: [],
      reachable: true,
      room: undefined,
      command: (command, from = {}) => handle(command, { actor: owner, epoch: 1, ...from }),
      event: (event: string) => take(node.events, (one) => one.event === event, event),
      exposition: () => registry.metrics(),
      gather: (topic: string, request?) => answers.get(topic)(request),
      async metric(name: string, label?: string) {
        const { values } = await registry.getSingleMetric(name).get();
        return values.find(({ labels }) => !label || Object.values(labels).includes(label)).value;
      },
      dropped: (reason: string, count: number) =>
        until(async () => expect(await node.metric('mcptt_media_dropped_packets_total', reason)).toBe(count)),
      open: (rules = {}, reserve = [], from = {}) =>
        node.command(
          { type: 'open', conference, rules: { mode: 'controlling', priority: 'normal', ...rules }, reserve },
          from,
        ),
      async join(radio, joining = {}, terms = {}) {
        const path = radio.attachment ? { attachment: radio.attachment } : { remote: radio.remote };
        const participant = {
          id: radio.name,
          role: 'user',
          user: user(radio.name),
          queueing: true,
          maxPriority: 20,
          path,
          ...terms,
        };
        node.command({ type: 'join', conference, participant, report: true, ...joining });
        const joined = await node.event('joined');
        radio.server = joined.ports ?? radio.server;
        return joined;
      },
      /** A pre-established session. */
      async establish(radio) {
        node.command({ type: 'open-endpoint', endpoint: radio.name, remote: radio.remote });
        const opened = await node.event('endpoint-opened');
        radio.server = opened.ports;
        radio.attachment = { node: name, endpoint: radio.name };
        return opened;
      },
    };
    const cluster = {
      node: name,
      secret: async () => Buffer.alloc(32, 7),
      members: () => this.members,
      publish: (topic, event) => node.published.push({ topic, ...event }),
      answer: (topic, answer) => (answers.set(topic, answer), () => answers.delete(topic)),
      async tell(to, event) {
        if (!node.reachable) throw new Error('no owner took the message');
        node.events.push({ to, ...event });
      },
      serveMedia: (describe, handler) => {
        handle = handler;
        this.members.push(Object.assign(node.member, describe()));
        node.room = () => describe().room;
        return { drain: () => (node.member.draining = true), leave: () => {} };
      },
    };
    const telemetry = {
      registry,
      log: pino({ level: 'error' }, { write: (line) => errors.push(line) }),
      tracer: { span: (parent, span) => void node.spans.push({ parent, ...span }) },
      limitReached: (limit) => node.limits.push(limit),
      events: { emit: () => undefined },
    };
    const running = await (this.compiled?.startMedia ?? startMedia)({
      config,
      clock: this.compiled?.clock ?? this.clock,
      cluster,
      telemetry,
    });
    onTestFinished(async () => {
      await running.stop();
      expect(errors).toEqual([]);
    });
    return Object.assign(node, { running });
  }
}

/** The two sockets of a client. Each speech frame is one repeated octet, and goes by that number. */
export async function radio(
  name: string,
  { address = '127.0.0.1', payloadType = 96, octetAligned = true, ...remote } = {},
) {
  const [audio, floor] = [await udp(address), await udp(address)];
  const stream = (socket) => ({ address, port: socket.address().port });
  const self = {
    name,
    remote: {
      audio: stream(audio),
      floor: stream(floor),
      source: address,
      format: { payloadType, octetAligned },
      ...remote,
    },
    server: undefined,
    attachment: undefined,
    packets: [],
    messages: [],
    stun: [],
    sendAudio: (datagram) => audio.send(datagram, self.server.audio, self.server.address),
    sendFloor: (datagram) => floor.send(datagram, self.server.floor, self.server.address),
    say: (message) => self.sendFloor(encodeFloorMessage(message, 5)),
    acknowledge: (reason = 0) => self.sendFloor(encodeCallMessage({ type: 'acknowledge', reason }, 5)),
    keepAlive() {
      self.sendAudio(
        encodeRtp({ payloadType: 20, marker: false, sequence: 0, timestamp: 0, ssrc: 5, payload: Buffer.alloc(0) }),
      );
      self.say({ type: 'ack', source: 0 });
    },
    next: (type: string) => take(self.messages, (message) => message.type === type, type),
    press: () => (self.say({ type: 'request' }), self.next('granted')),
    talk(...frames: number[]) {
      for (const sequence of frames) {
        const payload = encodeAmrWbPayload(
          { frames: [{ type: 9, good: true, data: Buffer.alloc(5, sequence) }] },
          octetAligned,
        );
        self.sendAudio(
          encodeRtp({ payloadType, marker: false, sequence, timestamp: 320 * sequence, ssrc: 5, payload }),
        );
      }
    },
    /** Waits for this many packets, and gives all that have come. */
    async hear(count: number) {
      await until(() => expect(self.packets.length).toBeGreaterThanOrEqual(count));
      return self.packets.splice(0).map((datagram) => {
        const packet = decodeRtp(datagram);
        expect(packet.payloadType).toBe(payloadType);
        return decodeAmrWbPayload(packet.payload, octetAligned).frames[0].data[4];
      });
    },
  };
  audio.on('message', (datagram) => (isStun(datagram) ? self.stun : self.packets).push(datagram));
  floor.on('message', (datagram) => {
    if (isStun(datagram)) self.stun.push(datagram);
    else for (const { ssrc, message } of decodeControlPackets(datagram)) self.messages.push({ ssrc, ...message });
  });
  return self;
}

/** A node with a call that these have joined. */
export async function call(radios, rules = {}, media = {}) {
  const site = new Site();
  const node = await site.start(media);
  node.open(rules);
  for (const one of radios) await node.join(one);
  return { site, node, clock: site.clock };
}
