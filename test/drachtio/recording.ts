import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { HostPort, SipAddress } from '../../shared/address/host-port.ts';
import { Inbox } from '../edge/raw-peer.ts';

/** The frames of one link as they passed between the adapter and a real drachtio-server, without their lengths. */
export interface Recording {
  peer: SipAddress;
  frames: ({ adapter: string } | { server: string })[];
}

const fileOf = (name: string) => join(import.meta.dirname, 'recorded', `${name}.json`);
const idOf = (frame: string) => frame.slice(0, frame.indexOf('|'));
const withoutId = (frame: string) => frame.slice(frame.indexOf('|'));

export const load = (name: string): Recording => JSON.parse(readFileSync(fileOf(name), 'utf8'));
export const save = (name: string, recording: Recording) =>
  writeFileSync(fileOf(name), `${JSON.stringify(recording, null, 2)}\n`);

function onFrames(socket: Socket, onFrame: (frame: string) => void) {
  let bytes = Buffer.alloc(0);
  socket.on('data', (chunk: Buffer) => {
    bytes = Buffer.concat([bytes, chunk]);
    for (let mark = bytes.indexOf('#'); mark > 0; mark = bytes.indexOf('#')) {
      const end = mark + 1 + Number(bytes.toString('latin1', 0, mark));
      if (end > bytes.length) return;
      onFrame(bytes.toString('utf8', mark + 1, end));
      bytes = bytes.subarray(end);
    }
  });
}

async function listen(onConnection: (socket: Socket) => void) {
  const sockets: Socket[] = [];
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.push(socket.on('error', () => socket.destroy()));
    onConnection(socket);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  return { admin: { address: '127.0.0.1', port: (server.address() as AddressInfo).port }, sockets };
}

/** Stands between the adapter and a real server, and writes down what passes. */
export async function tap(server: HostPort) {
  const frames: Recording['frames'] = [];
  const { admin } = await listen((adapter) => {
    const upstream = connect({ host: server.address, port: server.port, noDelay: true });
    upstream.on('error', () => adapter.destroy());
    upstream.on('connect', () => {
      // A link that came before the server's SIP ports is given up, and only the last is kept.
      frames.length = 0;
      onFrames(adapter, (frame) => frames.push({ adapter: frame }));
      onFrames(upstream, (frame) => frames.push({ server: frame }));
      adapter.pipe(upstream).pipe(adapter);
    });
  });
  return { admin, frames };
}

/** Says what the server said, each time the adapter has sent exactly what it had sent by then. */
export async function replay({ frames }: Recording) {
  const expected = new Set(frames.flatMap((frame) => ('adapter' in frame ? withoutId(frame.adapter) : [])));
  const played = new Inbox<Inbox<string>>();
  const play = async (socket: Socket) => {
    const received = new Inbox<string>();
    const ids = new Map<string, string>();
    onFrames(socket, (frame) => {
      if (!expected.has(withoutId(frame))) throw new Error(`The adapter sent what the server never saw:\n${frame}`);
      received.push(frame);
    });
    for (const frame of frames) {
      if ('adapter' in frame) {
        const sent = await received.take((candidate) => withoutId(candidate) === withoutId(frame.adapter));
        ids.set(idOf(frame.adapter), idOf(sent));
      } else {
        const text = frame.server.replace(/(?<=^[^|]*\|response\|)[^|]*/, (id) => ids.get(id) ?? id);
        socket.write(`${Buffer.byteLength(text)}#${text}`);
      }
    }
    played.push(received);
  };
  return { ...(await listen((socket) => void play(socket))), played };
}
