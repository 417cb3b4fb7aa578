import type { Config } from '../config/config.ts';
import type { Identity } from '../sip/identity.ts';
import type { Directory } from './directory.ts';
import { isEncrypted } from './encryption.ts';

/** A cluster's nodes share no disk, so it keeps a history only in PostgreSQL. */
export function keepsHistory({ cluster, history }: Config): boolean {
  return cluster === undefined || history.database !== undefined;
}

/** Whether speech is recorded in a group, or with none in private calls. A patch is recorded if any of its groups is. */
export function isRecorded({ config, directory }: { config: Config; directory: Directory }, id?: Identity): boolean {
  if (!keepsHistory(config)) return false;
  if (id === undefined) return config.history.record;
  // The recorder holds no group key.
  if (isEncrypted(directory, id)) return false;
  const records = (one: Identity): boolean => {
    const { record, constituents = [] } = directory.group(one) ?? {};
    return constituents.length > 0 ? record === true || constituents.some(isOn) : isOn(one);
  };
  const isOn = (one: Identity): boolean => directory.group(one)?.record ?? config.history.record;
  return records(id) || directory.temporaryGroupsOf(id).some(records);
}
