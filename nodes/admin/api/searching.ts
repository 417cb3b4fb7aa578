import { z } from 'zod';

/** Sorting reads every record at once, which beyond this many would hold up the calls of an embedded platform. */
export const maxSortedByName = 200_000;

/** The parameters of a list of users, groups or members. */
export const searching = {
  q: z
    .string()
    .max(255)
    .optional()
    .describe('Only those whose id or name holds each of these words, whatever their order, case and accents'),
  order: z
    .enum(['id', 'name'])
    .default('id')
    .describe(`\`name\` compares numbers as numbers. With over ${maxSortedByName} records it is the same as \`id\``),
};
