import { randomUUID } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { EventEmitter, once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { decodeG711, encodeG711 } from '../../shared/audio/g711.ts';
import { joinSamples } from '../../shared/audio/pcm.ts';
import { Inbox } from '../support/handset/inbox.ts';
import { compose, tagIn, uriIn, WireMessage } from '../support/handset/message.ts';

export async function bound(address = '127.0.0.1') {
  const socket = createSocket('udp4');
  await once(socket.bind(0, address), 'listening');
  return socket;
}

const laws = { 0: 'PCMU', 8: 'PCMA' };

/** A radio-over-IP gateway that does what a test says: plain SIP and G.711. */
export class Gateway {
  readonly arrived = new Inbox<WireMessage>('the gateway', 60_000);
  readonly socket;
  /** Where the IWF listens. */
  port = 0;
  readonly #seen = new Set();
  readonly #calls = [];

  constructor(socket) {
    this.socket = socket;
    socket.on('message', (datagram, source) => {
      const message = Object.assign(new WireMessage(datagram.toString()), { source });
      if (['BYE', 'CANCEL'].includes(message.method) && !message.status) this.respond(message, 200);
      if (this.#seen.has(message.text)) return;
      this.#seen.add(message.text);
      this.arrived.put(message);
    });
  }

  static async open(address?) {
    return new Gateway(await bound(address));
  }

  /** Over one TCP connection, made to look like a datagram socket. */
  static async connect(port) {
    const stream = connect(port, '127.0.0.1');
    await once(stream, 'connect');
    const socket = Object.assign(new EventEmitter(), {
      transport: 'TCP',
      address: () => stream.address(),
      send: (text) => stream.write(text),
      close: () => stream.end(),
    });
    let unread = '';
    stream.on('data', (text) => {
      unread += text;
      for (let head; (head = /^[^]*?Content-Length: (\d+)[^]*?\r\n\r\n/.exec(unread));) {
        const length = head[0].length + Number(head[1]);
        if (unread.length < length) return;
        socket.emit('message', unread.slice(0, length), { port });
        unread = unread.slice(length);
      }
    });
    return Object.assign(new Gateway(socket), { port });
  }

  get host() {
    const { address, port } = this.socket.address();
    return `${address}:${port}`;
  }

  /** Sends an INVITE. `dialled` may have URI parameters: `ann;talk`. */
  async invite(radio, dialled, { port = this.port, headers = {}, sdp = undefined, payloadType = 0 } = {}) {
    const [user, ...parameters] = dialled.split(';');
    const uri = [`sip:${user}@127.0.0.1:${port}`, ...parameters].join(';');
    const call = await this.#call({
      port,
      uri,
      from: `<sip:${radio}@${this.host}>;tag=${randomUUID()}`,
      to: `<${uri}>`,
    });
    call.payloadType = payloadType;
    call.invitation = call.request('INVITE', headers, sdp ?? call.sdp);
    return call;
  }

  /** An answered call. */
  async dial(radio, dialled, options?) {
    const call = await this.invite(radio, dialled, options);
    const { status, verdict } = await call.final();
    if (status !== 200) throw new Error(`the call to ${dialled} got ${verdict}`);
    return call;
  }

  /** A request outside any call. */
  async ask(method, headers = {}) {
    const party = `<sip:gateway@${this.host}>`;
    const call = await this.#call({ port: this.port, uri: 'sip:127.0.0.1', from: `${party};tag=1`, to: party });
    return call.final(call.request(method, headers));
  }

  next(method, callId?) {
    const matches = (each) => !each.status && each.method === method && (callId ?? each.callId) === each.callId;
    return this.arrived.take(method, matches);
  }

  respond(request, status, headers = {}, body = '') {
    const copied = Object.fromEntries(['Via', 'From', 'Call-ID', 'CSeq'].map((name) => [name, request.headers(name)]));
    const To = request.header('To') + (tagIn(request.header('To')) ? '' : ';tag=gateway');
    const text = compose(`SIP/2.0 ${status} Scripted`, { ...copied, To, ...headers }, body);
    this.socket.send(text, request.source.port, request.source.address);
  }

  async answer(invite) {
    const parties = { from: `${invite.header('To')};tag=gateway`, to: invite.header('From') };
    const call = await this.#call({ ...parties, port: invite.source.port, uri: invite.contact, callId: invite.callId });
    call.point(invite);
    this.respond(invite, 200, { Contact: `<sip:${this.host}>`, 'Content-Type': 'application/sdp' }, call.sdp);
    await this.next('ACK', invite.callId);
    return call;
  }

  /** Ends every call that is up, and forgets what has arrived. */
  async reset() {
    for (const call of this.#calls.splice(0)) {
      const byeCame = this.arrived.all.some(({ method, callId }) => method === 'BYE' && callId === call.dialog.callId);
      if (call.remotePort && !byeCame) await call.bye();
      call.rtp.close();
    }
    this.arrived.drain();
  }

  close() {
    for (const call of this.#calls.splice(0)) call.rtp.close();
    this.arrived.close();
    this.socket.close();
  }

  async #call(dialog) {
    const call = new GatewayCall(this, await bound(this.socket.address().address), { callId: randomUUID(), ...dialog });
    this.#calls.push(call);
    return call;
  }
}

class GatewayCall {
  readonly gateway;
  readonly rtp;
  readonly dialog;
  readonly packets = [];
  payloadType = 0;
  invitation;
  remotePort;
  #cseq = 0;
  #sequence = 0;
  #timestamp = 0;

  constructor(gateway, rtp, dialog) {
    Object.assign(this, { gateway, rtp, dialog });
    rtp.on('message', (packet) => this.packets.push(packet));
  }

  get sdp() {
    const { address, port } = this.rtp.address();
    const lines = ['v=0', `o=- 1 1 IN IP4 ${address}`, 's=-', `c=IN IP4 ${address}`, 't=0 0'];
    return [...lines, `m=audio ${port} RTP/AVP ${this.payloadType} 101`, 'a=rtpmap:101 telephone-event/8000', ''].join(
      '\r\n',
    );
  }

  /** What the IWF has sent, at 8 kHz. */
  get heard() {
    return joinSamples(this.packets.map((packet) => decodeG711(laws[packet[1] & 127], packet.subarray(12))));
  }

  request(method, headers = {}, body = '', { cseq = ++this.#cseq, branch = randomUUID() } = {}) {
    const { uri, from, to, callId, port } = this.dialog;
    const { host, socket } = this.gateway;
    const all = {
      Via: `SIP/2.0/${socket.transport ?? 'UDP'} ${host};branch=z9hG4bK${branch};rport`,
      'Max-Forwards': 70,
      From: from,
      To: to,
      'Call-ID': callId,
      CSeq: `${cseq} ${method}`,
      Contact: `<sip:${host}>`,
      'Content-Type': body ? 'application/sdp' : undefined,
      ...headers,
    };
    socket.send(compose(`${method} ${uri} SIP/2.0`, all, body), port, '127.0.0.1');
    return { method, cseq, branch };
  }

  response(matches, { method, cseq } = this.invitation) {
    const answers = (each) => each.callId === this.dialog.callId && each.method === method && each.cseq === cseq;
    return this.gateway.arrived.take(`a response to ${method}`, (each) => answers(each) && matches(each.status));
  }

  /** The final response. That of an INVITE is acknowledged, with `answer` as the body. */
  async final(sent = this.invitation, answer = '') {
    const response = await this.response((status) => status >= 200, sent);
    if (sent.method !== 'INVITE') return response;
    this.dialog.to = response.header('To');
    if (response.status === 200) {
      this.dialog.uri = uriIn(response.header('Contact'));
      this.point(response);
    }
    this.request('ACK', {}, answer, response.status === 200 ? { cseq: sent.cseq } : sent);
    return response;
  }

  point({ sdp }) {
    this.remotePort = Number(/m=audio (\d+)/.exec(sdp)[1]);
  }

  cancel() {
    this.request('CANCEL', {}, '', this.invitation);
  }

  bye() {
    return this.final(this.request('BYE'));
  }

  next(method) {
    return this.gateway.next(method, this.dialog.callId);
  }

  /** In real time. */
  async speak(samples, socket = this.rtp) {
    const start = Date.now();
    for (let at = 0; at < samples.length; at += 160) {
      this.#send(this.payloadType, encodeG711(laws[this.payloadType], samples.subarray(at, at + 160)), socket);
      this.#timestamp += 160;
      await sleep(start + at / 8 + 20 - Date.now());
    }
  }

  /** RFC 4733, each event with its start and three ends. */
  key(digits, { payloadType = 101, restamp = 0 } = {}) {
    for (const digit of digits) {
      const event = '0123456789*#'.indexOf(digit);
      for (const end of [0, 0x80, 0x80, 0x80]) {
        this.#send(payloadType, Buffer.of(event, end | 10, 0, 160));
        this.#timestamp += restamp;
      }
      this.#timestamp += 1600;
    }
  }

  #send(payloadType, payload, socket = this.rtp) {
    const header = Buffer.of(0x80, payloadType, 0, 0, 0, 0, 0, 0, 0, 0, 0, 7);
    header.writeUInt16BE(this.#sequence++, 2);
    header.writeUInt32BE(this.#timestamp, 4);
    socket.send(Buffer.concat([header, payload]), this.remotePort, '127.0.0.1');
  }
}
