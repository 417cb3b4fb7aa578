import { documentTargets } from './document-targets.ts';
import { packetTargets } from './packet-targets.ts';
import { sipTargets } from './sip-targets.ts';

export const targets = [...sipTargets, ...documentTargets, ...packetTargets];
