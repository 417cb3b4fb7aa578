export type Priority = 'normal' | 'imminent-peril' | 'emergency';
