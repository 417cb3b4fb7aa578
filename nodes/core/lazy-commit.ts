/** How long turns stay uncommitted. */
export const lazyCommitDelay = 150;
