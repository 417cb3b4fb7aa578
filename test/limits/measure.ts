// Runs in a process of its own, with a small heap, and prints one line of JSON for each input.
import { readContent } from '../../shared/sip-content/read.ts';
import { parseMessage } from '../../shared/sip/parse.ts';
import { infoText, infoType, sipText } from '../fuzz/sip-text.ts';
import { type Growth, growths, quadratic } from './inputs.ts';

/** Near the largest SIP message and datagram. */
const largest = 60_000;
const batchMicroseconds = 5000;
const maxRounds = 16;

function cpuTime() {
  const { user, system } = process.cpuUsage();
  return user + system;
}

function refusalOf({ read }: Growth, input: Buffer) {
  try {
    read(input);
    return undefined;
  } catch (error) {
    return error.message;
  }
}

/** Microseconds of this process's CPU for one reading, which other processes change little. */
function cost(growth: Growth, input: Buffer) {
  const start = cpuTime();
  let count = 0;
  do {
    refusalOf(growth, input);
    count++;
  } while (cpuTime() - start < batchMicroseconds);
  return (cpuTime() - start) / count;
}

/** `ratio` is the cost of a byte in the large input over that in the small one: 1 if linear, 10 if quadratic. */
function measure(growth: Growth) {
  const { name, make, size = largest } = growth;
  const inputs = [size / 10, size].map((bytes) => Buffer.from(make(bytes)));
  let least = [Infinity, Infinity];
  const ratio = () => least[1] / inputs[1].length / (least[0] / inputs[0].length);
  // Noise only ever adds to a cost, so a doubtful result gets more rounds and the least counts.
  for (let round = 0; round < 3 || (round < maxRounds && ratio() > 2); round++) {
    least = inputs.map((input, index) => Math.min(least[index], cost(growth, input)));
  }
  const refusals = inputs.map((input) => refusalOf(growth, input) ?? 'accepted');
  return {
    name,
    bytes: inputs[1].length,
    microseconds: Math.round(least[1]),
    ratio: Number(ratio().toFixed(2)),
    outcomes: refusals,
  };
}

/** The heap that the content holds on to, when it was read from a message of 60 kB. */
function retainedBytes() {
  const body = infoText(`<mc-org>Example Fire Service</mc-org><!--${'b'.repeat(largest / 2)}-->`);
  const lines = [
    'Contact: <sip:ann@192.0.2.10:5060>',
    `Subject: ${'a'.repeat(largest / 2)}`,
    `Content-Type: ${infoType}`,
  ];
  const message = Buffer.from(sipText('REGISTER sip:example.org SIP/2.0', lines, body));
  const heap = () => (globalThis.gc(), process.memoryUsage().heapUsed);
  const before = heap();
  const kept = Array.from({ length: 500 }, () => readContent(parseMessage(message)));
  return Math.round((heap() - before) / kept.length);
}

console.log(JSON.stringify({ name: 'memory', retainedBytes: retainedBytes() }));
for (const growth of [...growths, quadratic]) console.log(JSON.stringify(measure(growth)));
