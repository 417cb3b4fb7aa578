import { faultTests } from './suite.ts';

faultTests('redundant');
