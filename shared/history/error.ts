/** The database cannot be read or written. The message is ready to print, and holds no password. */
export class HistoryError extends Error {
  override readonly name = 'HistoryError';
}
