import type { Difference, Fields } from './difference.ts';
import { requestDown, requestUp } from './relayed-request.ts';

/**
 * Messages to actors, and actors' commands to edges and media nodes. `down` may lose what format 1 cannot say: a node
 * that reads format 2 is given the original.
 */
export const messageDifferences: readonly Difference<Fields>[] = [{ up: requestUp, down: requestDown }];
