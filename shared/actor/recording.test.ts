import { expect, test } from 'vitest';
import { isRecorded } from './recording.ts';

const [closed, entitling] = [{ encrypted: true }, { encrypted: true, recordEncrypted: true }];

/** Whether each group is recorded, and last their patch, if there are several. */
function recorded(record, settings) {
  const ids = settings.map((_, at) => `g${at}`);
  const patches = ids.length > 1 ? ['patch'] : [];
  const directory = {
    group: (id) => (id === 'patch' ? { constituents: ids } : { constituents: [], ...settings[ids.indexOf(id)] }),
    temporaryGroupsOf: (id) => (id === 'patch' ? [] : patches),
  };
  return [...ids, ...patches].map((id) => isRecorded({ config: { history: { record } }, directory }, id));
}

test.each([
  [true, [{ ...closed, record: true }], [false]],
  [false, [entitling], [true]],
  [true, [{ ...entitling, record: false }], [false]],
  [false, [{ recordEncrypted: true }], [false]],
  [false, [entitling, {}], [true, true, true]],
  [true, [entitling, closed], [true, false, false]],
])('with history.record %s, the groups %j are recorded: %j', (record, groups, expected) => {
  expect(recorded(record, groups)).toEqual(expected);
});
