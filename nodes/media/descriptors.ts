import { readdirSync, readFileSync, statSync } from 'node:fs';

/** Media leaves a tenth of the limit, and at least this many, to SIP connections, the API and files. */
const leastHeadroom = 64;

/** The process's limit on open files. Undefined if there is none, or the system does not say: only Linux does. */
export function descriptorLimit(): number | undefined {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'utf8'))?.[1]) || undefined;
  } catch {
    return undefined;
  }
}

/** How many more descriptors media may open. Negative if others have taken some of the headroom. */
export function spareDescriptors(limit: number): number {
  const headroom = Math.max(leastHeadroom, Math.floor(limit / 10));
  try {
    // Since Linux 6.2 the folder's size is the number of its entries.
    return limit - headroom - (statSync('/proc/self/fd').size || readdirSync('/proc/self/fd').length);
  } catch {
    // Listing the folder takes a descriptor too, and there is none.
    return -headroom;
  }
}
