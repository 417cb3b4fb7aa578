import { expect, test } from 'vitest';
import { iwf } from '../../shared/config/sections/iwf.ts';
import { tone } from '../../test/security/speech.ts';
import { VirtualClock } from '../../test/support/virtual-clock.ts';
import { Talker } from './talker.ts';
import { maxBacklog, Uplink } from './uplink.ts';

const voice = tone(400, 8000, 160);
const quiet = new Int16Array(160);

/** A talker whose encoder numbers its frames, on a floor that the test grants. */
function rig(pushToTalk = 'voice', floorControl = true) {
  const clock = new VirtualClock();
  const log = [];
  const sent = [];
  const count = { samples: 0, frames: 0, overflows: 0 };
  const call = {
    floorControl,
    floor: 'U: has no permission',
    async press() {
      log.push('press');
      if (call.floor === 'U: has no permission') call.floor = 'U: pending Request';
    },
    release() {
      log.push('release');
      call.floor = 'U: has no permission';
    },
    send: (frame) => sent.push({ frame: frame.readUInt16BE(), at: clock.now() }),
  };
  const uplink = new Uplink(call, clock, () => count.overflows++);
  const encoder = {
    write(samples) {
      for (count.samples += samples.length; count.samples >= 320; count.samples -= 320)
        uplink.push(Buffer.of(count.frames >> 8, count.frames++ & 255));
    },
    flush: async () => undefined,
  };
  const talker = new Talker({ clock, encoder, uplink }, iwf.parse({ pushToTalk }));
  async function hear(samples, milliseconds) {
    for (let time = 0; time < milliseconds; time += 20) {
      if (samples) talker.hear(samples);
      await Promise.resolve();
      clock.advance(20);
    }
  }
  return { talker, call, log, sent, count, clock, hear, grant: () => (call.floor = 'U: has permission') };
}

test('speech waits for a slow grant, leaves whole at its own pace, and only then is the floor released', async () => {
  const { log, sent, count, hear, grant } = rig();
  await hear(quiet, 1000);
  expect(log).toEqual([]);
  await hear(voice, 600);
  expect([log, sent]).toEqual([['press'], []]);
  grant();
  await hear(voice, 400);
  await hear(quiet, 1000);
  expect(log).toEqual(['press']);
  await hear(quiet, 1000);
  expect(log).toEqual(['press', 'release']);
  // The pre-roll, the voice, and the hang time but for its last block.
  expect(count.frames).toBe((200 + 1000 + 780) / 20);
  expect(sent.map(({ frame }) => frame)).toEqual([...Array(count.frames).keys()]);
  expect(new Set(sent.slice(1).map(({ at }, index) => at - sent[index].at))).toEqual(new Set([20]));
});

test('a gateway that stops sending releases the floor', async () => {
  const { log, hear, grant } = rig();
  grant();
  await hear(voice, 200);
  await hear(undefined, 1200);
  expect(log).toEqual(['press', 'release']);
});

test('denied speech is dropped, and the floor is asked for again when it is free', async () => {
  const { talker, log, sent, count, hear, grant } = rig();
  await hear(voice, 200);
  talker.floorChanged({ type: 'denied' });
  const dropped = count.frames;
  await hear(voice, 400);
  expect(log).toEqual(['press']);
  talker.floorChanged({ type: 'idle' });
  grant();
  await hear(voice, 200);
  expect(log).toEqual(['press', 'press']);
  expect(sent[0].frame).toBeGreaterThanOrEqual(dropped);
});

test('a radio that is stuck on transmit does not take a revoked floor back', async () => {
  const { talker, log, hear, grant } = rig();
  grant();
  await hear(voice, 200);
  talker.floorChanged({ type: 'revoked' });
  talker.floorChanged({ type: 'idle' });
  await hear(voice, 3000);
  expect(log).toEqual(['press']);
  await hear(quiet, 1000);
  await hear(voice, 100);
  expect(log).toEqual(['press', 'press']);
});

test('with DTMF the keys alone work the button', async () => {
  const { talker, log, sent, hear, grant } = rig('dtmf');
  await hear(voice, 500);
  expect(log).toEqual([]);
  talker.key('press');
  grant();
  await hear(quiet, 2000);
  talker.key('release');
  await hear(voice, 200);
  expect([log, sent.length]).toEqual([['press', 'release'], 100]);
});

test('a floor that lapsed under a silent radio is asked for again when it speaks', async () => {
  const { talker, call, log, sent, hear, grant } = rig('dtmf');
  talker.key('press');
  call.floor = 'U: has no permission';
  talker.floorChanged({ type: 'idle' });
  await hear(undefined, 200);
  expect(log).toEqual(['press']);
  await hear(voice, 200);
  grant();
  talker.key('release');
  await hear(undefined, 400);
  expect([log, sent.length]).toEqual([['press', 'press', 'release'], 10]);
});

test('an implicit floor is given back if nobody speaks', async () => {
  const { talker, log, hear, grant } = rig();
  grant();
  talker.startPressed();
  await hear(quiet, 1900);
  expect(log).not.toContain('release');
  await hear(quiet, 200);
  expect(log).toContain('release');
});

test('a queued talker keeps the last five seconds', async () => {
  const { sent, count, hear, grant } = rig();
  await hear(voice, 7000);
  grant();
  await hear(undefined, 20);
  expect(count.overflows).toBe(count.frames - maxBacklog);
  expect(sent[0].frame).toBe(count.overflows);
});

test('without floor control speech leaves at once', async () => {
  const { log, sent, hear } = rig('voice', false);
  await hear(voice, 200);
  expect(log).toEqual([]);
  expect(sent.length).toBeGreaterThan(5);
});

test('stopping leaves no timer', async () => {
  const { talker, clock, hear } = rig();
  talker.startPressed();
  await hear(voice, 200);
  talker.stop();
  expect(clock.pending).toBe(0);
});
