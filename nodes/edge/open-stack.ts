import type { NodeContext } from '../../shared/cluster/node.ts';
import type { Config } from '../../shared/config/config.ts';
import { InputError } from '../../shared/input/problem.ts';
import { readInputFile } from '../../shared/input/text.ts';
import { openNativeStack } from '../../shared/sip/stack/native.ts';
import type { SipStack, StackHandlers, TlsOptions } from '../../shared/sip/stack/seam.ts';

/** The stack that `sip.stack` names. */
export async function openStack({ config, clock, telemetry }: NodeContext, handlers: StackHandlers): Promise<SipStack> {
  const { listen, advertise, limits, stack: name, drachtio } = config.sip;
  if (name === 'native') return openNativeStack({ listen, advertise, limits, clock, tls: readTls(config) }, handlers);
  const { openDrachtioStack } = await import('./drachtio/index.ts');
  const stack = await openDrachtioStack({ listen, advertise, limits, clock }, handlers, drachtio);
  for (const limitation of stack.capabilities.limitations) telemetry.log.warn({ stack: name }, limitation);
  return stack;
}

export function readTls({ sip, partners }: Config): TlsOptions {
  const { cert, key, ca } = sip.tls;
  if (sip.listen.some(({ transport }) => transport === 'tls') && (cert === undefined || key === undefined)) {
    throw new InputError('sip.listen has a tls: address, so sip.tls.cert and sip.tls.key must be given');
  }
  const certified = partners.find(({ authenticate }) => authenticate === 'certificate');
  if (certified && ca === undefined) {
    throw new InputError(`the partner ${certified.domain} is known by its certificate, so sip.tls.ca must be given`);
  }
  const read = (file: string | undefined): Buffer | undefined => (file === undefined ? file : readInputFile(file));
  return { cert: read(cert), key: read(key), ca: read(ca) };
}
