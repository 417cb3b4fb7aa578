import { describe } from 'vitest';
import { useDesk } from './desk.ts';
import { sampleDirectory, sip } from './stage.ts';
import { calls } from './suites/calls.ts';
import { directoryEditor } from './suites/directory.ts';
import { historyView } from './suites/history.ts';
import { keyboard } from './suites/keyboard.ts';
import { mapAndMessages } from './suites/map-and-messages.ts';

useDesk(() => {
  const directory = sampleDirectory();
  const crew = Array.from({ length: 120 }, (_, index) => ({ id: sip(`c${index}`), name: `Crew ${index}` }));
  directory.users.push(...crew, { id: sip('u4711'), name: 'Jörg Müller' });
  directory.groups.push({
    id: sip('crews'),
    name: 'Crews',
    members: [...crew.slice(0, 110).map(({ id }) => id), sip('u4711')],
  });
  const zones = Array.from({ length: 10 }, (_, index) => ({
    id: sip(`zone${index + 1}`),
    name: `Zone ${index + 1}`,
    members: [sip('dispatcher'), sip('roamer')],
  }));
  directory.groups.push(...zones);
  directory.users.push({
    id: sip('roamer'),
    name: 'Roamer',
    password: 'roamer-secret',
    maxCalls: 10,
    autoAffiliate: zones.map(({ id }) => id),
  });
  const roles = ['recorder', 'edge', 'core', 'media', 'admin'];
  return {
    directory,
    roles,
    config: {
      history: { record: true },
      calls: { hangTime: '5m' },
      floor: { stopTalking: '5m' },
      location: { keep: '1h' },
    },
  };
});

describe('the directory editor', directoryEditor);
describe('the history', historyView);
describe('calls', calls);
describe('the map and messages', mapAndMessages);
describe('by keyboard alone', keyboard);
