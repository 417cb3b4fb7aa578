import { randomInt } from 'node:crypto';
import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { Inbox } from './inbox.ts';
import {
  buildControl,
  buildRtp,
  type ControlPacket,
  type ControlType,
  type ControlValues,
  packSpeech,
  readControl,
  readRtp,
  type RtpPacket,
  speechFrame,
  unpackSpeech,
} from './packets.ts';
import { readSdpText } from './sdp.ts';

export async function bindUdp(address: string, port = 0) {
  const socket = createSocket({ type: address.includes(':') ? 'udp6' : 'udp4', recvBufferSize: 1 << 20 });
  await once(socket.bind(port, address), 'listening');
  if (process.env.TEST_JITTER) delayRandomly(socket, Number(process.env.TEST_JITTER));
  return socket;
}

/** Gives a socket its own delay each way, to show up a test that counts on an order between two sockets. */
function delayRandomly(socket: Socket, most: number) {
  let isOpen = true;
  const close = socket.close.bind(socket);
  socket.close = (then) => ((isOpen = false), close(then));
  const delayed = (act) => {
    const delay = randomInt(2) * most;
    return delay === 0 ? act : (...values) => void setTimeout(() => isOpen && act(...values), delay);
  };
  const emit = socket.emit.bind(socket);
  const receive = delayed(emit);
  socket.send = delayed(socket.send.bind(socket));
  socket.emit = (event, ...values) => (event === 'message' ? receive : emit)(event, ...values);
}

interface Arrival {
  readonly summary: string;
  readonly fromPort: number;
  /** Its place among all that the two sockets received. */
  readonly order: number;
}

/** An audio and a floor control socket. */
export class MediaSockets {
  readonly ssrc = randomInt(1, 2 ** 32);
  readonly rtp: Inbox<RtpPacket & Arrival>;
  readonly control: Inbox<ControlPacket & Arrival>;
  readonly audioSocket: Socket;
  readonly floorSocket: Socket;
  /** Whether a message with the ack bit gets Floor Ack, or Acknowledge with "accepted". */
  autoAcknowledge = true;
  arrivals = 0;
  sent = 0;

  static async open(owner: string, address: string, timeout?: number) {
    return new MediaSockets(owner, await bindUdp(address), await bindUdp(address), timeout);
  }

  private constructor(owner: string, audio: Socket, floor: Socket, timeout?: number) {
    this.rtp = new Inbox(`${owner}'s audio port`, timeout);
    this.control = new Inbox(`${owner}'s floor port`, timeout);
    this.audioSocket = audio.on('message', (datagram, from) => {
      const packet = readRtp(datagram);
      if (packet) this.rtp.put({ ...packet, ...this.arrival(`RTP ${packet.sequence}`, from.port) });
    });
    this.floorSocket = floor.on('message', (datagram, from) => {
      for (const packet of readControl(datagram)) {
        if (packet.wantsAck && this.autoAcknowledge) floor.send(this.acknowledge(packet), from.port, from.address);
        this.control.put({ ...packet, ...this.arrival(`${packet.type} ${JSON.stringify(packet.values)}`, from.port) });
      }
    });
  }

  get ports() {
    const { address, port } = this.audioSocket.address();
    return { address, audioPort: port, floorPort: this.floorSocket.address().port };
  }

  close() {
    for (const closable of [this.rtp, this.control, this.audioSocket, this.floorSocket]) closable.close();
  }

  private arrival(what: string, fromPort: number): Arrival {
    return { summary: `${what} from port ${fromPort}`, fromPort, order: this.arrivals++ };
  }

  private acknowledge({ type, subtype }: ControlPacket) {
    return type === 'Connect' || type === 'Disconnect'
      ? buildControl('Acknowledge', this.ssrc, { reason: 0 })
      : buildControl('Ack', this.ssrc, { source: 0, acknowledges: subtype });
  }
}

/** One call's use of the sockets. It sees only what came from that call's ports since the call began. */
export class CallMedia {
  readonly sockets: MediaSockets;
  private readonly since: number;
  private described?: ReturnType<typeof readSdpText>;

  constructor(sockets: MediaSockets) {
    this.sockets = sockets;
    this.since = sockets.arrivals;
  }

  /** The far end's latest SDP: ports, payload type, framing and floor parameters. */
  get remote() {
    if (!this.described) throw new Error('the far end has sent no SDP in this call');
    return this.described;
  }

  learn(sdp: string | undefined) {
    if (sdp) this.described = readSdpText(sdp);
  }

  /** A floor control or pre-established call control message. */
  send(type: ControlType, values?: ControlValues, wantsAck = false) {
    this.sendOctets(buildControl(type, this.sockets.ssrc, values, wantsAck));
  }

  /** Any datagram, to the far end's floor control port. */
  sendOctets(datagram: Buffer) {
    const { address, port } = this.remote.floor;
    this.sockets.floorSocket.send(datagram, port, address);
  }

  /** The next message of this type, of one of these types, or of any. Others stay unread. */
  next(types?: ControlType | ControlType[], timeout?: number) {
    const wanted: string[] = [types ?? []].flat();
    const matches = (packet: ControlPacket & Arrival) =>
      this.owns(packet, 'floor') && (wanted.length === 0 || wanted.includes(packet.type));
    return this.sockets.control.take(wanted.join(' or ') || 'any control message', matches, timeout);
  }

  /** Floor Request, and the verdict on it. */
  press(values?: ControlValues) {
    this.send('Request', values);
    return this.next(['Granted', 'Deny', 'QueuePositionInfo']);
  }

  release() {
    this.send('Release');
  }

  /** Floor Release with nobody queued. It waits for the Idle that follows, as an earlier one may be unread. */
  releaseToIdle() {
    const since = this.sockets.arrivals;
    this.release();
    const follows = (packet: ControlPacket & Arrival) =>
      packet.type === 'Idle' && packet.order >= since && this.owns(packet, 'floor');
    return this.sockets.control.take('Idle after the release', follows);
  }

  sendRtp(payload: Buffer, overrides?: Partial<RtpPacket>) {
    const { audio, payloadType, floorParameters } = this.remote;
    const assigned = floorParameters.find((parameter) => parameter.startsWith('mc_ssrc='))?.split('=')[1];
    const sequence = this.sockets.sent++;
    const ssrc = Number(assigned ?? this.sockets.ssrc);
    const packet = { payloadType, marker: false, sequence, timestamp: sequence * 320, ssrc, payload, ...overrides };
    this.sockets.audioSocket.send(buildRtp(packet), audio.port, audio.address);
  }

  /** Sends frames of speech at once, each unlike any other, and returns them to compare with `hear`. */
  talk(count = 5) {
    return Array.from({ length: count }, (_, index) => {
      const frame = speechFrame(`${this.sockets.ssrc} ${this.sockets.sent}`);
      this.sendRtp(packSpeech(frame, this.remote.octetAlign), { marker: index === 0 });
      return frame;
    });
  }

  nextRtp(timeout?: number) {
    return this.sockets.rtp.take('RTP', (packet) => this.owns(packet, 'audio'), timeout);
  }

  async hear(count = 5) {
    const frames: string[] = [];
    while (frames.length < count) frames.push(unpackSpeech((await this.nextRtp()).payload, this.remote.octetAlign));
    return frames;
  }

  /** What has arrived for this call and was not taken. */
  get unread() {
    return {
      control: this.sockets.control.unread.filter((packet) => this.owns(packet, 'floor')),
      rtp: this.sockets.rtp.unread.filter((packet) => this.owns(packet, 'audio')),
    };
  }

  private owns({ order, fromPort }: Arrival, stream: 'audio' | 'floor') {
    return order >= this.since && (!this.described || fromPort === this.described[stream].port);
  }
}
