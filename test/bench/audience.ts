// Thousands of members who answer every invitation and only listen. sipp registers them, and listeners.c counts their speech.
import { execFileSync, spawn } from 'node:child_process';
import { createSocket, type RemoteInfo, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { sippPort, succeeded } from '../support/sipp.ts';
import { offer } from './load.ts';
import { sippUsers } from './stand.ts';

/** So many share a SIP socket, whose buffer must hold their invitations. */
const membersPerSocket = 1000;
const copiedHeader = /^(Via|From|To|Call-ID|CSeq):/i;

export const memberPrefix = 'member';

export class Audience {
  /** The members whose answer has been acknowledged, and who have had no BYE since. */
  readonly inCall = new Set<number>();
  readonly #sockets: Socket[] = [];
  readonly #child;
  readonly #lines;
  #ports: number[] = [];

  private constructor(program: string, size: number) {
    this.#child = spawn(program, [`${size}`], { stdio: ['pipe', 'pipe', 'inherit'] });
    this.#lines = createInterface(this.#child.stdout)[Symbol.asyncIterator]();
  }

  /** `work` begins when all are registered. */
  static async run<Result>(server: string, size: number, work: (audience: Audience) => Promise<Result>) {
    const folder = mkdtempSync(join(tmpdir(), 'mcptt-listeners-'));
    let audience: Audience | undefined;
    try {
      execFileSync('cc', ['-O2', '-o', join(folder, 'listeners'), join(import.meta.dirname, 'listeners.c')]);
      audience = new Audience(join(folder, 'listeners'), size);
      audience.#ports = await audience.#readNumbers();
      await audience.#register(server, size);
      return await work(audience);
    } finally {
      if (audience) audience.#close();
      rmSync(folder, { recursive: true, force: true });
    }
  }

  /** For each member, the speech packets since this was last asked. */
  heard() {
    this.#child.stdin.write('\n');
    return this.#readNumbers();
  }

  async #readNumbers() {
    const { value } = await this.#lines.next();
    if (!value) throw new Error('The listeners have ended: ulimit -n must allow a socket for each');
    return (value as string).trim().split(' ').map(Number);
  }

  async #register(server: string, size: number) {
    const all = sippUsers(memberPrefix, size);
    for (let from = 0; from < size; from += membersPerSocket) {
      const [users, port] = [all.slice(from, from + membersPerSocket), await sippPort()];
      succeeded(await offer({ scenario: 'register', users, calls: users.length, rate: 2000, limit: 8, server, port }));
      const socket = createSocket({ type: 'udp4', recvBufferSize: 4 * 2 ** 20 });
      this.#sockets.push(socket.on('message', (datagram, source) => this.#answer(socket, datagram.toString(), source)));
      await once(socket.bind(port, '127.0.0.1'), 'listening');
    }
  }

  /** With no state: a repeated request gets the same answer. */
  #answer(socket: Socket, request: string, source: RemoteInfo) {
    const [, method, number] = new RegExp(`^(\\w+) sip:${memberPrefix}(\\d+)@`).exec(request) ?? [];
    if (!method) return;
    const member = Number(number);
    if (method === 'ACK') return void this.inCall.add(member);
    if (method === 'BYE') this.inCall.delete(member);
    const headers = request
      .slice(0, request.indexOf('\r\n\r\n'))
      .split('\r\n')
      .filter((line) => copiedHeader.test(line))
      .map((line) => (/^To:/i.test(line) && !line.includes(';tag=') ? `${line};tag=${member}` : line));
    const sdp = method === 'INVITE' ? answerTo(request, this.#ports[member]) : '';
    const response = [
      'SIP/2.0 200 OK',
      ...headers,
      `Contact: <sip:${memberPrefix}${member}@127.0.0.1:${socket.address().port}>`,
      ...(sdp ? ['Content-Type: application/sdp'] : []),
      `Content-Length: ${sdp.length}`,
      '',
      sdp,
    ];
    socket.send(response.join('\r\n'), source.port, source.address);
  }

  #close() {
    this.#child.stdin.end();
    for (const socket of this.#sockets) socket.close();
  }
}

/** Speech and floor control go to one port. */
function answerTo(offered: string, port: number) {
  const [codec, payloadType] = /a=rtpmap:(\d+) AMR-WB.*\r\n(?:a=fmtp:.*\r\n)?/.exec(offered) ?? [];
  const session = 'v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n';
  return `${session}m=audio ${port} RTP/AVP ${payloadType}\r\n${codec}m=application ${port} udp MCPTT\r\n`;
}
