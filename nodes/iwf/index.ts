import { writeSipAddress } from '../../shared/address/host-port.ts';
import { loadEncoder } from '../../shared/audio/amr-encoder.ts';
import type { NodeContext, RunningNode } from '../../shared/cluster/node.ts';
import { nodePasswordSecret } from '../../shared/cluster/node-password.ts';
import { keyIssuer } from '../../shared/security/key-issuer.ts';
import { MasterSecret } from '../../shared/security/master-secret.ts';
import { openNativeStack } from '../../shared/sip/stack/native.ts';
import { monotonicClock } from '../../shared/time/clock.ts';
import { callFromRadio } from './from-radio.ts';
import { Gateways } from './gateways.ts';
import type { Iwf } from './iwf.ts';
import { iwfMetrics } from './metrics.ts';
import { Radios } from './radios.ts';
import { SipRouter } from './sip-router.ts';
import { callToRadio } from './to-radio.ts';

/** The interworking function (TR 24.883): an MCPTT client for each radio user, and plain SIP towards the gateways. */
export async function startIwf(context: NodeContext): Promise<RunningNode> {
  const { config, clock, cluster, telemetry } = context;
  const settings = config.iwf;
  if (!settings) throw new Error('the iwf role needs an iwf section in the configuration');
  if (settings.gateways.length === 0) telemetry.log.warn('iwf.gateways is empty, so no radio gateway is served');
  await loadEncoder();
  const iwf: Iwf = {
    ...context,
    clock: monotonicClock(clock),
    settings,
    gateways: new Gateways(settings.gateways),
    metrics: iwfMetrics(telemetry),
  };
  const master = new MasterSecret(context);
  const credentials = { secret: await cluster.secret(nodePasswordSecret), keys: keyIssuer(config, master) };
  // Starting the cryptography thread now keeps it out of the first call's set-up.
  if (settings.encrypt) credentials.keys.certificate().catch(() => undefined);
  await master.check();

  const stack = await openNativeStack(
    {
      listen: [settings.listen],
      advertise: settings.advertise,
      clock,
      limits: { connections: 1000, transactions: 20_000 },
    },
    {
      request: (transaction) => router.receive(transaction),
      listensAt: (source) => iwf.gateways.lists(source),
      limitReached: (limit) => telemetry.limitReached(limit),
      error: (error) => telemetry.log.error({ err: error }, 'a request from a gateway failed'),
    },
  );
  const router: SipRouter = new SipRouter(iwf, stack, (transaction) => callFromRadio(iwf, router, radios, transaction));
  const listening = stack.listening.map(writeSipAddress);
  const radios = new Radios(iwf, credentials, stack.localAddress(settings.listen), (radio, call) =>
    callToRadio(iwf, router, radio, call),
  );
  await radios.start();

  return {
    listening,
    ready: () => !router.draining,
    async drain() {
      radios.drain();
      await router.drain();
      await radios.stop();
      await stack.drain();
    },
    async stop() {
      router.hangUp();
      await radios.stop();
      await stack.close();
    },
  };
}
