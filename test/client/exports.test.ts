import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import * as library from '../../nodes/client/index.ts';

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');

// Applications depend on these names. Adding one is a promise, and taking one away breaks them.
it('exports these entry points and values, and no others', () => {
  expect(Object.keys(JSON.parse(read('package.json')).exports)).toEqual(['.', './package.json']);
  expect(Object.keys(library).sort()).toEqual([
    'Client',
    'ClientError',
    'KmsError',
    'defaultStatuses',
    'kmsClient',
    'readSpeech',
    'writeSpeech',
  ]);
});

it('exports these types, and no others', () => {
  const lists = [...read('nodes/client/index.ts').matchAll(/export (?:type )?\{([^}]*)\}/g)];
  const names = lists.flatMap(([, list]) => list.replaceAll('type ', '').match(/\w+/g));
  expect(
    names
      .filter((name) => !(name in library))
      .sort()
      .join(' '),
  ).toBe(
    'Alert Call CallBackRequest CallEnd CallEvents CallOptions ClientEvents ClientOptions Device EmergencyStates ErrorCode Fix ' +
      'FloorEvent FloorState Frames GroupCallOptions GroupInfo KeySource KmsClientOptions Location LocationSharing MessageOptions ' +
      'Messages Move ObservedMessage OtherUsers OwnLocation PreEstablishedSession Priority PrivateCallOptions Receipt ' +
      'SessionEnd Speech StatusCode StatusReport TextMessage UpgradeOptions Warning',
  );
});

it('gives a client these members, each of them in the manual', () => {
  const members = Object.getOwnPropertyNames(library.Client.prototype).filter((name) => name !== 'constructor');
  expect(members.sort().join(' ')).toBe(
    'affiliate affiliations alert answerMode callFirstToAnswer callGroup callUser calls cancelAlert cancelEmergency clientId close deaffiliate ' +
      'devices emergencyStates groups inEmergency location messages preEstablish register registered rejoin session setAnswerMode user users watchConfiguration',
  );
  expect(members.filter((name) => !new RegExp(`\`${name}[(\`]`).test(read('docs/client.md')))).toEqual([]);
});
