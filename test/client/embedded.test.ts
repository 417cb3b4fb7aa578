import { useRig } from './rig.ts';
import { callSuite } from './suites/calls.ts';
import { emergencySuite } from './suites/emergency.ts';
import { encryptionSuite } from './suites/encryption.ts';
import { preEstablishedSuite } from './suites/pre-established.ts';

const rig = useRig({ mode: 'embedded' });

callSuite(rig);
emergencySuite(rig);
preEstablishedSuite(rig);
encryptionSuite(rig);
