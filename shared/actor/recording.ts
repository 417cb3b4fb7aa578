import type { Config } from '../config/config.ts';
import type { Identity } from '../sip/identity.ts';
import type { Directory } from './directory.ts';

/** A cluster's nodes share no disk, so it keeps a history only in PostgreSQL. */
export function keepsHistory({ cluster, history }: Config): boolean {
  return cluster === undefined || history.database !== undefined;
}

/** Whether speech is recorded in a group, or with none in private calls. A patch is recorded if any of its groups is. */
export function isRecorded({ config, directory }: { config: Config; directory: Directory }, id?: Identity): boolean {
  if (!keepsHistory(config)) return false;
  if (id === undefined) return config.history.record;
  if (!mayRecord(directory, id)) return false;
  const records = (one: Identity): boolean => {
    const { constituents = [] } = directory.group(one) ?? {};
    return constituents.length > 0 ? settingOf(directory, one) === true || constituents.some(isOn) : isOn(one);
  };
  const isOn = (one: Identity): boolean => settingOf(directory, one) ?? config.history.record;
  return records(id) || directory.temporaryGroupsOf(id).some((patch) => mayRecord(directory, patch) && records(patch));
}

/** To entitle the recorder to an encrypted group is to ask for recording, unless `record` says otherwise. */
function settingOf(directory: Directory, id: Identity): boolean | undefined {
  const group = directory.group(id);
  return group?.record ?? (group?.encrypted && group.recordEncrypted ? true : undefined);
}

/** The recorder gets a patch's key only if every encrypted group in it has entitled the recorder. */
function mayRecord(directory: Directory, id: Identity): boolean {
  return [id, ...(directory.group(id)?.constituents ?? [])].every((one) => {
    const group = directory.group(one);
    return !group?.encrypted || group.recordEncrypted;
  });
}
