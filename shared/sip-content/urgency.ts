import type { McpttInfo } from '../bodies/documents.ts';
import type { SipContent } from './content.ts';

/** The request raises an emergency, an imminent peril or an alert, itself or in the call that it refers to. */
export function raisesEmergency({ info, referTo }: SipContent): boolean {
  return raises(info) || (referTo?.kind === 'call' && raises(referTo.content.info));
}

function raises(info: McpttInfo | undefined): boolean {
  return info?.emergency === true || info?.imminentPeril === true || info?.alert === true;
}
