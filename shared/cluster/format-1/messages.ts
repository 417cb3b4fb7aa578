import type { Difference, Fields } from './difference.ts';

/**
 * Messages to actors, and actors' commands to edges and media nodes. `down` may lose what format 1 cannot say: a node
 * that reads format 2 is given the original.
 */
export const messageDifferences: readonly Difference<Fields>[] = [];
