/** Runs an application's listeners. What they throw is the application's to catch, and leaves no procedure half done. */
export function notify(emit: () => void): void {
  try {
    emit();
  } catch (error) {
    process.nextTick(() => {
      throw error;
    });
  }
}
