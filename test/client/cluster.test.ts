import { useRig } from './rig.ts';
import { callSuite } from './suites/calls.ts';
import { emergencySuite } from './suites/emergency.ts';
import { encryptionSuite } from './suites/encryption.ts';
import { preEstablishedSuite } from './suites/pre-established.ts';

const rig = useRig({ mode: 'cluster', cores: 2, medias: 2 });

callSuite(rig);
emergencySuite(rig);
preEstablishedSuite(rig);
encryptionSuite(rig);
