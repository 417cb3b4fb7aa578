// The scenes of every file, on NATS, Redis and separate processes.
import { expect, inject, test } from 'vitest';
import { performOnCluster } from './stage.ts';

const files = inject('sceneFiles');
for (const file of files) await import(new URL(`../../${file}`, import.meta.url).pathname);

test('the files of scenes are found', () => expect(files).toContain('test/calls/private.test.ts'));

performOnCluster();
