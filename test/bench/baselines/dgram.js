// The fan-out of sendmmsg.c with nothing but Node's dgram, which makes one system call for each packet.
import { createSocket } from 'node:dgram';
import { setTimeout as sleep } from 'node:timers/promises';

const [packets, packetsASecond, ...ports] = process.argv.slice(2).map(Number);
const socket = createSocket({ type: 'udp4', lookup: (host, _, found) => found(null, host, 4) });
const packet = Buffer.alloc(12 + 33);
socket.bind(0, '127.0.0.1');

const before = process.cpuUsage();
for (let left = packets; left > 0; left--) {
  for (const port of ports) socket.send(packet, port, '127.0.0.1');
  await sleep(1000 / packetsASecond);
}
const { user, system } = process.cpuUsage(before);
console.log(user + system);
socket.close();
