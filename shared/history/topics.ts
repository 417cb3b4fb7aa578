/** Published by a recorder after each commit, so that streams and webhooks need not poll. */
export const storedTopic = 'history-stored';
/** Each recorder answers with a RecorderStatus. */
export const recordersTopic = 'recorders';

export interface RecorderStatus {
  readonly node: string;
  /** Why its last write failed, if it did. */
  readonly failure?: string;
}
