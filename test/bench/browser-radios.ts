// One admin node with many radios in browsers, which all hear one talker. The pages are played by plain WebSockets.
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { Client } from '../../nodes/client/index.ts';
import { protocolVersion, readSpeechPacket } from '../../shared/console/link.ts';
import { logIn } from '../identity/login.ts';
import { eventually } from '../support/servers.ts';
import { type Finding, percentile, rounded } from './figures.ts';
import type { Mode, Plan } from './plan.ts';
import { identity, named, password } from './stand.ts';
import { System } from './system.ts';

const group = identity('incident');
/** Of WebSocket, TLS 1.3, TCP with timestamps, and IPv4. */
const headerBytes = 4 + 22 + 32 + 20;

/** AMR-WB at 23.85 kbit/s, the highest rate. Its speech octets carry a number. */
function frameNumbered(number: number) {
  const frame = Buffer.alloc(61);
  frame[0] = 0x44;
  frame.writeUInt16BE(number, 1);
  return frame;
}

async function openRadio(url: string, name: string, onSpeech: (packet: Buffer) => void) {
  const { access_token: token } = await logIn(url, name, password);
  const socket = new WebSocket(`${url.replace('http', 'ws')}/radio/socket`);
  const radio = { socket, report: undefined };
  socket.on('error', () => undefined).on('close', () => (radio.report = undefined));
  socket.on('open', () => socket.send(JSON.stringify({ type: 'hello', version: protocolVersion, token })));
  socket.on('message', (bytes: Buffer, binary) => {
    if (binary) return onSpeech(bytes);
    const { type, report } = JSON.parse(bytes.toString());
    if (type === 'beat') socket.send('{"type":"beat"}');
    if (type === 'report') radio.report = report;
  });
  await eventually(`${name} to listen`, () => radio.report?.listening.length === 1);
  return radio;
}

export function browserRadios(mode: Mode, plan: Plan): Promise<Finding[]> {
  const names = named('phone', plan.members * 10);
  const members = ['talker', ...names].map(identity);
  const directory = {
    users: members.map((id) => ({ id, password, autoAffiliate: [group] })),
    groups: [{ id: group, members, hangTime: '10m' }],
  };
  return System.run({ mode, directory, admin: true }, plan, async (system) => {
    const node = mode === 'cluster' ? 'admin' : 'embedded';
    const [radios, sentAt] = [[], []];
    let heard = { frames: 0, bytes: 0, delays: [] };
    const onSpeech = (packet) => {
      const { frames } = readSpeechPacket(packet);
      const real = frames.filter(({ length }) => length > 1);
      heard.frames += real.length;
      heard.bytes += packet.length + headerBytes;
      if (real[0]) heard.delays.push(performance.now() - sentAt[(real[0][1] << 8) | real[0][2]]);
    };
    const talker = new Client({ user: identity('talker'), password, servers: [system.sip] });
    try {
      const waiting = [...names];
      const openNext = async () => {
        while (waiting.length > 0) radios.push(await openRadio(system.admin, waiting.pop(), onSpeech));
      };
      await Promise.all(Array.from({ length: 10 }, openNext));
      await talker.register();
      const call = await talker.callGroup(group);
      await eventually(
        'all to be in the call',
        () => radios.every(({ report }) => report?.groupCalls.length === 1),
        120_000,
      );

      const frames = Math.ceil(50 * Math.min(plan.seconds, 25));
      function* speech() {
        for (let count = 0; count < frames; count++) yield frameNumbered(sentAt.push(performance.now()) - 1);
      }
      const talk = async () => {
        heard = { frames: 0, bytes: 0, delays: [] };
        await call.talk(speech());
        const isWhole = () => heard.frames >= frames * names.length;
        await sleep(200);
        for (let before = -1; !isWhole() && before < heard.frames; await sleep(3000)) before = heard.frames;
      };
      // The first burst warms the compiler.
      await talk();
      const { cpu } = await system.measure('radios', talk);
      const memory = (await system.memory()).find((one) => one.node === node);
      const title = `${rounded(names.length)} radios in browsers hear one talker`;
      return [
        {
          measure: `${title}: CPU of the ${node} node`,
          value: cpu[node] / (frames * 20_000),
          unit: 'cores',
          detail: `${rounded(heard.frames)} of ${rounded(frames * names.length)} frames heard; ${rounded(memory.resident / 2 ** 20)} MB resident`,
        },
        {
          measure: `${title}: delay of a packet's first frame, p99`,
          value: percentile(heard.delays, 99),
          unit: 'ms',
          detail: `median ${rounded(percentile(heard.delays, 50))}`,
        },
        {
          measure: 'A stream to a browser, with headers',
          value: (8 * heard.bytes) / (20 * heard.frames),
          unit: 'kbit/s',
          target: 40,
        },
      ];
    } finally {
      for (const { socket } of radios) socket.terminate();
      await talker.close();
    }
  });
}
