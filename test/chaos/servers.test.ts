import { faultTests } from './suite.ts';

faultTests('servers');
