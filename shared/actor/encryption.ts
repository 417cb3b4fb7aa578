import type { Identity } from '../sip/identity.ts';
import type { Directory } from './directory.ts';

/** A patch is encrypted if any of its groups is, so that patching never puts a group's speech in the clear. */
export function isEncrypted(directory: Pick<Directory, 'group'>, id: Identity | undefined): boolean {
  const group = id && directory.group(id);
  return !!group && (!!group.encrypted || group.constituents.some((one) => directory.group(one)?.encrypted));
}
