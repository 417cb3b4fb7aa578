import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { readIMessage } from '../../shared/security/mikey.ts';
import { toNtpSeconds } from '../../shared/security/uid.ts';
import { elementsIn } from '../support/handset/index.ts';
import { eventually, id, openRig, person, radio } from './rig.ts';

const clause = '24.883 111.1.1.2.1.1';
const icsi = '+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"';
const emergency = { headers: { Priority: 'emergency' } };
let rig, gateway, tap, ann, bob;

beforeAll(async () => {
  rig = await openRig({
    users: [
      person('ann', { answerMode: 'auto' }),
      person('bob', { answerMode: 'manual' }),
      radio('radio7', { allow: ['force-auto-answer'] }),
      // The emergency state outlasts a call, so each of these serves one test.
      ...['red1', 'red2', 'red3', 'red4', 'red5', 'red6'].map((name) => radio(name)),
      radio('noalert', { deny: ['emergency-alert'] }),
      radio('barred', { deny: ['emergency-private-call'] }),
    ],
  });
  ({ gateway, tap } = rig);
  [ann, bob] = await Promise.all([rig.client('ann'), rig.client('bob')]);
});
afterEach(() => rig.reset());
afterAll(() => rig?.close());

const sent = () => tap.fromIwf.take('an INVITE', ({ method, status }) => method === 'INVITE' && !status);
const traced = (call, name, steps) => eventually(async () => expect((await rig.steps(call))[name]).toEqual(steps));
const requestSteps = async (call) => (await rig.steps(call))[clause];

describe('the INVITE', () => {
  test('steps 2 to 5, 7 and 11: feature tags, callee, offer and session type, and nothing unasked', async () => {
    const call = await gateway.dial('radio7', 'ann');
    const invite = await sent();
    expect(invite.header('Contact').split(';')).toEqual(expect.arrayContaining(['+g.3gpp.mcptt', icsi]));
    expect(invite.headers('Accept-Contact')).toEqual([
      '*;+g.3gpp.mcptt;require;explicit',
      `*;${icsi};require;explicit`,
    ]);
    expect(elementsIn(invite.part('resource-lists'), 'entry').map(({ attributes }) => attributes.uri)).toEqual([
      id('ann'),
    ]);
    expect(invite.sdp).toMatch(/m=audio \d+ RTP\/AVP[^]*AMR-WB\/16000[^]*m=application \d+ udp MCPTT/);
    expect(invite.info('session-type')).toBe('private');
    expect(invite.text).not.toMatch(
      /P-Preferred-Service|Answer-Mode|key-mgmt|mc_implicit_request|emergency-ind|mcpttp\.15/i,
    );
    expect(await ann.nextCall()).toMatchObject({ peer: id('radio7'), type: 'private', encrypted: false });
    expect((await requestSteps(call)).map((label) => parseInt(label))).toEqual([2, 3, 4, 5, 7, 11]);
  });

  test('step 6: a fresh PCK, encrypted to the callee and signed for the radio user', async () => {
    const keyIds = [];
    for (let turn = 0; turn < 2; turn++) {
      const call = await gateway.dial('radio7', 'ann;encrypt');
      const { sdp } = await sent();
      const message = readIMessage(Buffer.from(/a=key-mgmt:mikey (\S+)/.exec(sdp)[1], 'base64'));
      expect(sdp).toContain('RTP/SAVP');
      expect(message.csbId >>> 28).toBe(0b0001);
      expect(message).toMatchObject({
        initiator: { uri: id('radio7') },
        responder: { uri: id('ann') },
        responderKms: 'kms.example.org',
      });
      expect(Math.abs(message.ntpSeconds - toNtpSeconds(Date.now()))).toBeLessThan(90);
      // The callee has its keys from the key server, and answers only once the signature and the PCK are good.
      expect((await ann.nextCall()).encrypted).toBe(true);
      expect((await requestSteps(call)).join()).toContain(`6a-g PCK ${message.csbId.toString(16)}`);
      keyIds.push(message.csbId);
      await call.bye();
    }
    expect(keyIds[0]).not.toBe(keyIds[1]);
  });

  test('step 8: the implicit floor request gives the radio the floor', async () => {
    const call = await gateway.dial('radio7', 'ann;talk;ptt=dtmf');
    expect((await sent()).sdp).toContain('mc_implicit_request');
    const answered = await ann.nextCall();
    await eventually(() => expect(answered.talker).toBe(id('radio7')));
    expect(await requestSteps(call)).toContain('8 implicit floor request');
  });

  test.each([
    ['parameter', 'bob;commencement=forced', {}],
    ['header', 'bob', { 'Priv-Answer-Mode': 'Auto', 'Answer-Mode': 'Manual' }],
  ])('step 9: forced commencement, asked for by a %s, overrides a manual callee', async (_, dialled, headers) => {
    const call = await gateway.dial('radio7', dialled, { headers });
    const invite = await sent();
    expect([invite.header('Priv-Answer-Mode'), invite.header('Answer-Mode')]).toEqual(['Auto', undefined]);
    expect(await requestSteps(call)).toContain('9 Priv-Answer-Mode Auto');
  });

  test('step 9: a radio user without the privilege is refused', async () => {
    const call = await gateway.invite('red1', 'bob;commencement=forced');
    expect((await call.final()).verdict).toMatch(/^403 143 /);
  });

  test('step 10a: automatic commencement', async () => {
    const call = await gateway.dial('radio7', 'ann', { headers: { 'Answer-Mode': 'Auto' } });
    const invite = await sent();
    expect([invite.header('Priv-Answer-Mode'), invite.header('Answer-Mode')]).toEqual([undefined, 'Auto']);
    expect(await requestSteps(call)).toContain('10a Answer-Mode Auto');
  });

  test('step 10b: manual commencement rings until the callee answers', async () => {
    const call = await gateway.invite('radio7', 'bob;commencement=manual');
    await call.response((status) => status === 180);
    expect((await sent()).header('Answer-Mode')).toBe('Manual');
    await (await bob.nextCall()).answer();
    expect((await call.final()).status).toBe(200);
    expect(await requestSteps(call)).toContain('10b Answer-Mode Manual');
  });

  test('steps 1 and 12: an emergency call has its indications and priority, and so has the next until it is cancelled', async () => {
    for (const [dialled, options, urgent] of [
      ['ann', emergency, true],
      ['ann', {}, true],
      ['ann;priority=normal', {}, false],
    ]) {
      const call = await gateway.dial('red2', dialled, options);
      const invite = await sent();
      const answered = await ann.nextCall();
      expect(invite.info('emergency-ind') === 'true', dialled).toBe(urgent);
      expect(invite.header('Resource-Priority') === 'mcpttp.15', dialled).toBe(urgent);
      expect(answered.priority).toBe(urgent ? 'emergency' : 'normal');
      expect((await requestSteps(call)).filter((label) => /^12? /.test(label))).toEqual(
        urgent ? ['1 emergency-ind true, alert-ind true', '12 Resource-Priority mcpttp.15'] : [],
      );
      await call.bye();
      await answered.ended;
    }
  });
});

describe('responses', () => {
  test('183 is not passed on; 200 starts the media plane and establishes the call', async () => {
    tap.statuses = [183];
    const call = await gateway.dial('radio7', 'ann');
    await traced(call, `${clause} 200`, ['1 media plane', '3 established']);
    expect(gateway.arrived.all.map(({ status }) => status)).not.toContain(183);
    await (await ann.nextCall()).press();
  });

  test('200 to an emergency call: granted, in progress, alert initiated', async () => {
    const call = await gateway.dial('red3', 'ann;priority=emergency');
    await traced(call, `${clause} 200`, [
      '1 media plane',
      '2 24.379 6.2.8.3.4: MEPC emergency-pc-granted, MEPP in-progress, MPEA emergency-alert-initiated',
      '3 established',
    ]);
  });

  const atRest = ['1-2 24.379 6.2.8.3.5: MEPC emergency-pc-capable, MEPP no-emergency, MPEA no-alert'];

  test('4xx to an emergency call: the states go back, and the gateway gets the cause', async () => {
    const call = await gateway.invite('barred', 'ann', emergency);
    expect((await call.final()).status).toBe(403);
    await traced(call, `${clause} 403`, atRest);
  });

  test.each([
    [500, 'red4'],
    [603, 'red5'],
  ])('%i to an emergency call: the states go back', async (status, user) => {
    tap.statuses = [status];
    const call = await gateway.invite(user, 'ann', emergency);
    expect((await call.final()).status).toBe(status);
    await traced(call, `${clause} ${status}`, atRest);
  });

  test('a refusal of an ordinary call moves no state', async () => {
    tap.statuses = [486];
    const call = await gateway.invite('radio7', 'ann');
    expect((await call.final()).status).toBe(486);
    await traced(call, `${clause} 486`, []);
  });

  test('the INFO after warning 149 settles the alert', async () => {
    const call = await gateway.dial('noalert', 'ann', emergency);
    const info = await tap.toIwf.take('an INFO', ({ method }) => method === 'INFO');
    expect(info.info('alert-ind')).toBe('false');
    expect((await tap.fromIwf.take('its answer', ({ method }) => method === 'INFO')).status).toBe(200);
    await traced(call, `${clause} INFO`, [
      '24.379 6.2.8.3.7: MEPC emergency-pc-granted, MEPP in-progress, MPEA no-alert',
    ]);
  });
});

describe('during a private call', () => {
  test('digits, and a Priority header in a re-INVITE or UPDATE, raise and cancel an emergency', async () => {
    const call = await gateway.dial('red6', 'ann');
    const answered = await ann.nextCall();
    const becomes = (priority) => eventually(() => expect(answered.priority).toBe(priority));
    call.key('911');
    await becomes('emergency');
    call.key('910');
    await becomes('normal');
    await call.final(call.request('INVITE', emergency.headers, call.sdp));
    await becomes('emergency');
    await call.final(call.request('UPDATE', { Priority: 'normal' }));
    await becomes('normal');
  });

  test('CANCEL stops the ringing', async () => {
    const call = await gateway.invite('radio7', 'bob');
    const ringing = await bob.nextCall();
    call.cancel();
    expect((await call.final()).status).toBe(487);
    expect((await ringing.ended).reason).toBe('cancelled');
  });

  test('either side hangs up', async () => {
    const first = await gateway.dial('radio7', 'ann');
    await (await ann.nextCall()).hangUp();
    await first.next('BYE');
    const second = await gateway.dial('radio7', 'ann');
    const answered = await ann.nextCall();
    await second.bye();
    expect((await answered.ended).reason).toBe('remote');
  });
});
