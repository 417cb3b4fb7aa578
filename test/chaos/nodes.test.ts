import { faultTests } from './suite.ts';

faultTests('nodes');
