import { useEffect } from 'preact/hooks';
import { createStore } from '../../web/store.ts';

/** Each key that the operator has changed, with the value that it had then. */
export type Edits = Readonly<Record<string, { readonly from: unknown; readonly to: unknown }>>;

export interface Draft {
  readonly edits: Edits;
  /** What has been typed as the id of a new record. */
  readonly id?: string;
  /** The record's ETag when it was opened or last saved here. It is the only sign that its password has changed. */
  readonly etag?: string;
}

/** Unsaved changes by the record's route. They outlive the form, so that leaving it for an alarm loses nothing. */
const store = createStore<{ readonly drafts: ReadonlyMap<string, Draft> }>({ drafts: new Map() });

export const useDrafts = (): ReadonlyMap<string, Draft> => store.use('drafts');

export function draftAt(route: string): Draft | undefined {
  return store.get().drafts.get(route);
}

/** A draft that changes nothing is removed. */
export function setDraft(route: string, draft: Draft | undefined): void {
  const drafts = new Map(store.get().drafts);
  if (draft && (draft.id || Object.keys(draft.edits).length > 0)) drafts.set(route, draft);
  else drafts.delete(route);
  store.update({ drafts });
}

/** While an operator is signed in, the browser asks before it closes a page with drafts. Signing out discards them. */
export function useDraftGuard(): void {
  useEffect(() => {
    const warn = (event: Event): void => void (store.get().drafts.size > 0 && event.preventDefault());
    addEventListener('beforeunload', warn);
    return () => {
      removeEventListener('beforeunload', warn);
      store.update({ drafts: new Map() });
    };
  }, []);
}
