import { describe } from 'vitest';
import { useDesk } from './desk.ts';
import { sampleDirectory, sip } from './stage.ts';
import { directoryEditor } from './suites/directory.ts';
import { historyView } from './suites/history.ts';

useDesk(() => {
  const directory = sampleDirectory();
  const crew = Array.from({ length: 120 }, (_, index) => ({ id: sip(`c${index}`), name: `Crew ${index}` }));
  directory.users.push(...crew, { id: sip('u4711'), name: 'Jörg Müller' });
  directory.groups.push({
    id: sip('crews'),
    name: 'Crews',
    members: [...crew.slice(0, 110).map(({ id }) => id), sip('u4711')],
  });
  const roles = ['recorder', 'edge', 'core', 'media', 'admin'];
  return { directory, roles, config: { history: { record: true }, calls: { hangTime: '5m' } } };
});

describe('the directory editor', directoryEditor);
describe('the history', historyView);
