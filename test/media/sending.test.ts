import { readFileSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Port } from '../../nodes/media/udp/port.ts';
import { SendQueue } from '../../nodes/media/udp/send-queue.ts';
import { Sender } from '../../nodes/media/udp/sender.ts';
import { loadSendmmsg } from '../../nodes/media/udp/sendmmsg.ts';
import { packagePath } from '../../shared/system/package.ts';
import { compiledCommand } from '../support/command.ts';
import { startTestPlatform } from '../support/platform.ts';
import { call, conference, radio, Site, udp, until } from './node-rig.ts';

const range = (count: number) => Array.from({ length: count }, (_, at) => at);

function port(address = '127.0.0.1') {
  const opened = new Port(address, 0, (error) => expect.fail(String(error)));
  opened.shared = true;
  onTestFinished(() => opened.close());
  return opened;
}

async function listener(address = '127.0.0.1') {
  const socket = await udp(address);
  const heard: string[] = [];
  socket.setRecvBufferSize(2 ** 20);
  socket.on('message', (datagram) => heard.push(datagram.toString()));
  return { heard, target: { address, port: socket.address().port } };
}

describe('sendmmsg', () => {
  /** `limit` makes the system seem to take only so many messages, and then to have a full buffer. */
  function counted(from: Port, limit = Infinity) {
    const real = loadSendmmsg(from);
    const calls: number[] = [];
    const call = (descriptor, messages, count, flags) => {
      const sent = limit > 0 ? real.call(descriptor, messages, Math.min(count, limit), flags) : -1;
      calls.push(sent);
      limit -= Math.max(0, sent);
      return sent;
    };
    return { calls, queue: new SendQueue(new Sender({ ...real, call, errno: () => (limit > 0 ? real.errno() : 11) })) };
  }

  it.each([
    ['127.0.0.1', ['127.0.0.1', '127.0.0.2', '127.0.0.1']],
    ['::', ['::1', '127.0.0.2', '::1']],
  ])('sends different packets from %s to %j in one system call', async (address, targets) => {
    const from = port(address);
    const { calls, queue } = counted(from);
    const listeners = await Promise.all(targets.map(listener));
    const [same, other] = [Buffer.from('same'), Buffer.from('x'.repeat(1400))];
    listeners.forEach(({ target }, at) => queue.add(from, at === 2 ? other : same, target));
    await until(() => expect(listeners.map(({ heard }) => heard)).toEqual([['same'], ['same'], [other.toString()]]));
    expect(calls).toEqual([3]);
  });

  it('passes over a destination that the system refuses', async () => {
    const [from, { heard, target }] = [port(), await listener()];
    const { calls, queue } = counted(from);
    // A socket may not broadcast unless it has asked to.
    const refused = { address: '127.255.255.255', port: target.port };
    [target, refused, target].forEach((to, at) => queue.add(from, Buffer.from(`${at}`), to));
    await until(() => expect(heard).toEqual(['0', '2']));
    expect(calls).toEqual([1, -1, 1]);
  });

  it('loses nothing, and keeps the order, when the send buffer is full', async () => {
    const [from, { heard, target }] = [port(), await listener()];
    const { calls, queue } = counted(from, 2);
    for (const at of range(5)) queue.add(from, Buffer.from(`${at}`), target);
    await until(() => expect(heard).toEqual(['0', '1', '2', '3', '4']));
    expect(calls).toEqual([2, -1]);
  });

  it('gives way to dgram, with a warning, where native code cannot be loaded', async () => {
    const settings = { mode: 'cluster', roles: ['media'], nodeFlags: ['--no-addons'] } as const;
    const platform = await startTestPlatform(settings);
    onTestFinished(() => platform.stop());
    expect(platform.logs.filter(({ msg }) => msg.startsWith('sendmmsg is not available'))).toHaveLength(1);
  });
});

describe('send queues', () => {
  const target = { address: '127.0.0.1', port: 9 };

  it('take turns, so that a small call does not wait for the whole backlog of a large one', async () => {
    const sent: number[] = [];
    const recorder = { send: (packet: Buffer) => sent.push(packet.readUInt32BE(0)) } as unknown as Port;
    const numbered = (number: number) => Buffer.from(Uint32Array.of(number).buffer).reverse();
    const sender = new Sender(undefined);
    const [large, small] = [new SendQueue(sender), new SendQueue(sender)];
    for (const at of range(100_000)) large.add(recorder, numbered(at), target);
    await nextTurn();
    const before = sent.length;
    small.add(recorder, numbered(1e6), target);
    await until(() => expect(sent).toHaveLength(100_001));
    expect([before < 1000, sent.indexOf(1e6)]).toEqual([true, before]);
    expect(sent.filter((number) => number !== 1e6)).toEqual(range(100_000));
  });

  it('are overloaded while their oldest packet has waited over 5 s', async () => {
    const time = vi.spyOn(performance, 'now').mockReturnValue(0);
    onTestFinished(() => time.mockRestore());
    const queue = new SendQueue(new Sender(undefined));
    for (let left = 2000; left > 0; left--) queue.add({ send() {} } as unknown as Port, Buffer.alloc(0), target);
    await Promise.resolve();
    expect(queue.isOverloaded).toBe(false);
    time.mockReturnValue(5001);
    await nextTurn();
    expect(queue.isOverloaded).toBe(true);
    while (queue.sent < 2000) await nextTurn();
    expect(queue.isOverloaded).toBe(false);
  });
});

describe('Floor Release', () => {
  it('waits for all the speech that came before it, however much is unread', async () => {
    const [ann, bob] = [await radio('ann'), await radio('bob')];
    const { node } = await call([ann, bob]);
    await ann.press();
    const forwardedAtIdle = new Promise((resolve) => {
      node.published.push = () => (resolve(node.metric('mcptt_rtp_packets_total', 'out')), 0);
    });
    // Node reads a socket 32 datagrams at a time, and then goes on to the next.
    ann.talk(...range(150));
    ann.say({ type: 'release' });
    bob.say({ type: 'request' });
    expect(await forwardedAtIdle).toBe(150);
    await bob.next('granted');
    expect([await bob.hear(150), bob.messages.map(({ type }) => type)]).toEqual([
      range(150),
      ['idle', 'taken', 'idle'],
    ]);
  });
});

describe('late listeners', () => {
  it('who answer together share one backlog, and each hears the first burst whole', async () => {
    const [ann, ...late] = await Promise.all(range(21).map((at) => radio(`r${at}`)));
    const { node, clock } = await call([ann], { buffering: true });
    await ann.press();
    for (const frame of range(30)) {
      ann.talk(frame);
      await until(async () => expect(await node.metric('mcptt_rtp_packets_total', 'in')).toBe(frame + 1));
      clock.advance(20);
    }
    const timers = clock.pending;
    for (const one of late) await node.join(one, { catchUp: true });
    const quitter = late.pop()!;
    node.command({ type: 'leave', conference, participant: quitter.name });
    // Beside the backlogs, each participant has a timer for its RTCP reports.
    expect(clock.pending - timers).toBeLessThanOrEqual(9 + late.length);
    clock.advance(1000);
    for (const one of late) expect(await one.hear(30)).toEqual(range(30));
    expect(quitter.packets).toEqual([]);
  });
});

describe('the speech thread', () => {
  /** Whether a datagram waits in this socket, asked without a turn of the event loop. */
  function hasUnread({ port }: { port: number }) {
    const local = `0100007F:${port.toString(16).toUpperCase().padStart(4, '0')}`;
    const row = readFileSync('/proc/net/udp', 'utf8')
      .split('\n')
      .map((line) => line.trim().split(/ +/))
      .find((fields) => fields[1] === local);
    return row !== undefined && parseInt(row[4]!.split(':')[1]!, 16) > 0;
  }

  async function threaded() {
    await compiledCommand();
    const compiled = (path: string) => import(pathToFileURL(packagePath(`dist/${path}.js`)).href);
    const site = new Site();
    const [{ startMedia }, { systemClock }] = [
      await compiled('nodes/media/index'),
      await compiled('shared/time/clock'),
    ];
    site.compiled = { startMedia, clock: systemClock };
    return site;
  }

  it('forwards speech while the main thread is blocked', async () => {
    const [ann, bob] = [await radio('ann'), await radio('bob')];
    const node = await (await threaded()).start();
    node.open();
    for (const one of [ann, bob]) await node.join(one);
    await ann.press();
    await until(() => expect(hasUnread(bob.remote.audio)).toBe(false));
    ann.talk(1);
    // Node sends in the next tick, which is before it reads any socket.
    await new Promise((resolve) => process.nextTick(resolve));
    const deadline = Date.now() + 20_000;
    const pause = new Int32Array(new SharedArrayBuffer(4));
    while (!hasUnread(bob.remote.audio) && Date.now() < deadline) Atomics.wait(pause, 0, 0, 5);
    expect(hasUnread(bob.remote.audio)).toBe(true);
    expect([await bob.hear(1), await node.metric('mcptt_rtp_packets_total', 'out')]).toEqual([[1], 1]);
  });

  it('passes on why it cannot start', async () => {
    const trunkPort = (await udp()).address().port;
    await expect((await threaded()).start({ trunkPort })).rejects.toThrow('check media.address and media.trunkPort');
  });
});
