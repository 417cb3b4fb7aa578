import { expect, onTestFinished, test, vi } from 'vitest';
import { encodeSpeech } from '../../shared/audio/amr-encoder.ts';
import { joinSamples } from '../../shared/audio/pcm.ts';
import { correlation, spoken } from '../security/speech.ts';
import { dialWithBaresip } from './baresip.ts';
import { id, narrow, openRig, person, radio } from './rig.ts';

const silence = (seconds) => new Int16Array(8000 * seconds);

test('baresip calls an MCPTT client with encryption on, and each end hears what the other said', async () => {
  const fromRadio = spoken('Engine four, arriving on scene', 8000);
  const fromClient = spoken('Copy that, ladder two is on its way', 16_000);
  const users = [person('ann', { answerMode: 'auto' }), radio('radio7')];
  const rig = await openRig({ users }, { gateways: ['127.0.0.1'], encrypt: true });
  onTestFinished(() => rig.close());
  const [ann, frames] = await Promise.all([rig.client('ann'), encodeSpeech(joinSamples([fromClient, silence(1)]))]);

  // baresip hangs up at the end of its file.
  const said = joinSamples([silence(0.5), fromRadio, silence(180)]);
  const baresip = dialWithBaresip('radio7', `sip:ann@127.0.0.1:${rig.iwf.port}`, said);
  onTestFinished(() => baresip.close());
  await vi.waitFor(() => expect(baresip.output()).toContain('Call established'), 60_000);
  const call = await ann.nextCall();
  expect(call).toMatchObject({ peer: id('radio7'), encrypted: true });

  const atClient = await call.talkBurst();
  await call.talk(frames);
  const atRadio = await baresip.quit();
  expect((await call.ended).reason).toBe('remote');

  const figures = {
    'radio to client': correlation(fromRadio, atClient),
    'client to radio': correlation(narrow(fromClient), atRadio),
    'another sentence': correlation(fromRadio, atRadio),
  };
  console.log(
    `Correlation: ${Object.entries(figures)
      .map(([way, figure]) => `${way} ${figure.toFixed(3)}`)
      .join(', ')}`,
  );
  expect(figures['radio to client']).toBeGreaterThan(0.85);
  expect(figures['client to radio']).toBeGreaterThan(0.85);
  expect(figures['another sentence']).toBeLessThan(0.4);
}, 180_000);
