import type { DrachtioSettings } from '../../../shared/config/sections/drachtio.ts';
import type { SipStack, StackHandlers, StackOptions } from '../../../shared/sip/stack/seam.ts';
import { DrachtioStack } from './stack.ts';

/** Import this module only when the stack is chosen: it loads drachtio-srf. */
export async function openDrachtioStack(
  options: StackOptions,
  handlers: StackHandlers,
  settings: DrachtioSettings,
): Promise<SipStack> {
  if (settings.secret === undefined) {
    throw new Error("sip.stack is drachtio, so sip.drachtio.secret must be the server's admin secret");
  }
  const stack = new DrachtioStack(options, handlers, settings.server, settings.secret);
  await stack.open(settings.connectTimeout);
  return stack;
}
